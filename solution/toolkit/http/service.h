/* The /ds3/ API: a request in, a reply out. It knows nothing of sockets. */
#ifndef HTTP_SERVICE_H
#define HTTP_SERVICE_H

#include "edit/writer.h"
#include "http/reply.h"

struct service {
    const char *image, *format;
    bool is_read_only;
    struct span token;     /* empty if none is needed */
    uint32_t largest_file; /* when the image was last read */
    struct volume *reader; /* kept between requests while the image stays the same */
    bool is_locked;        /* the reader is, and is known to be current */
    struct watch watch;    /* on the reader's image */
    struct writer writer;
    struct reporter damage;
    struct buffer path; /* of the request at hand */
};

/* Checks that the image opens. */
bool service_start(struct service *service, struct error *error);
void service_stop(struct service *service);

/* guard.c: judges a request by its head, before any body is read. */
struct objection service_admit(const struct service *service, const struct request *request);

/* A write that waits, in a list. */
struct order {
    const struct request *request;
    struct reply *reply;
    struct order *next;
};

/* These fill in the replies. They fail, with nothing done, only if the image cannot be opened. */
bool service_read(struct service *service, const struct request *request, struct reply *reply,
                  struct error *error);
/* writes.c: in order, and durably. */
bool service_write(struct service *service, const struct order *orders, struct error *error);

/* Gives the reader away, with its lock. */
struct volume *service_take_reader(struct service *service);

/* The most bytes that the body of a write may have. */
uint64_t service_body_limit(struct service *service, const struct request *request);

/* Lets writers in. Call it before waiting for more requests. */
void service_rest(struct service *service);

#endif
