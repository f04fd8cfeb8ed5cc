/* The map for a terminal of 80 columns and 24 lines. */
#ifndef PICTURES_TEXT_MAP_H
#define PICTURES_TEXT_MAP_H

#include "inspect/survey.h"

bool print_text_map(struct survey *survey, const char *title, struct error *error);

#endif
