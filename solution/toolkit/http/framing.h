/* An HTTP/1.1 request parser (RFC 9112): lines, lengths and chunks. It takes bytes in pieces of any
 * size, and does no I/O. */
#ifndef HTTP_FRAMING_H
#define HTTP_FRAMING_H

#include "http/request.h"

/* Returns how many bytes of INPUT it used. Offer the rest again, with more. */
size_t request_parse(struct request *request, struct span input);

/* Goes on after the head. A body over LIMIT breaks the request. DROP reads it, but keeps none. */
void request_expect_body(struct request *request, uint64_t limit, bool drop);

#endif
