/* What a server's connections share. */
#ifndef HTTP_SERVER_H
#define HTTP_SERVER_H

#include "http/service.h"

enum {
    CONNECTION_LIMIT = 2048,
    BUFFER_LIMIT = 256 << 20, /* for the large bodies of all requests and replies together */
    SMALL_BODY = 16 << 10,    /* is not counted, so small requests go on whatever the large do */
    KEPT_BUFFER = 2 * SMALL_BODY,
};

struct server {
    struct service service;
    uint64_t idle_ms, now;
    int listener;
    struct connection *connections;
    size_t count, capacity;
    size_t buffered;
    unsigned rounds_waited; /* since writes were last carried out */
};

#endif
