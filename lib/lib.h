/* The one function that the course provides. An autograder swaps in its own lib.c and lib.h. */
#ifndef LIB_H
#define LIB_H

#include <stdio.h>
#include <sys/stat.h>
#include <sys/types.h>
#include <time.h>

#define DATA_BLOCK_SIZE 4096
#define META_BLOCK_SIZE 1024

typedef unsigned int uint;

/* Prints one line of a listing to stdout. The root's children have depth 1. */
void ls_print_file(char *fileName, uint size, mode_t permissions, time_t mtime, uint depth);

#endif
