/* The request line and the header fields. */
#ifndef HTTP_FIELDS_H
#define HTTP_FIELDS_H

#include "http/request.h"

void parse_request_line(struct request *request, struct span line);
void parse_field(struct request *request, struct span line);
void finish_head(struct request *request);

#endif
