/* One thread serves every connection from a poll loop, and never waits for any one of them. */
#ifndef HTTP_LOOP_H
#define HTTP_LOOP_H

#include "http/server.h"

/* Runs until SIGINT, SIGTERM or SIGHUP. */
bool server_run(struct server *server, struct error *error);

#endif
