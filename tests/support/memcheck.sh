#!/usr/bin/env bash
# Stands in for parse_lfs under `make memcheck`. Any block left at exit is an error.
exec valgrind --quiet --error-exitcode=99 --leak-check=full --show-leak-kinds=all \
    --errors-for-leak-kinds=all "$MEMCHECKED" "$@"
