/* A connection's requests, each from its head to its reply. */
#ifndef HTTP_EXCHANGE_H
#define HTTP_EXCHANGE_H

#include "http/connection.h"

/* Answers what has arrived, up to the first write, and sends what the socket takes. */
void connection_advance(struct server *server, struct connection *connection);
/* Carries out the writes that wait on all connections, and advances those. */
void connections_write(struct server *server);
void connection_expire(struct server *server, struct connection *connection);

#endif
