#include "http/http.h"

#include <strings.h>

void request_break(struct request *request, int status, const char *reason) {
    if (request->stage != STAGE_BROKEN)
        request->objection = (struct objection){status, reason};
    request->stage = STAGE_BROKEN;
}

int hex_value(char digit) {
    const int letter = digit | 0x20;
    return digit >= '0' && digit <= '9'     ? digit - '0'
           : letter >= 'a' && letter <= 'f' ? letter - 'a' + 10
                                            : -1;
}

bool equals_ignoring_case(struct span text, const char *word) {
    return text.length == strlen(word) && strncasecmp(text.bytes, word, text.length) == 0;
}

void request_reset(struct request *request) {
    buffer_free(&request->body);
    *request = (struct request){
        .target = request->target, .host = request->host, .credentials = request->credentials};
    request->target.length = request->host.length = request->credentials.length = 0;
}

void request_free(struct request *request) {
    buffer_free(&request->target);
    buffer_free(&request->host);
    buffer_free(&request->credentials);
    buffer_free(&request->body);
}
