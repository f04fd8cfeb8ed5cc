#!/usr/bin/env bash
# Stands in for parse_lfs under `make narrow`.
exec qemu-i386 "$EMULATED" "$@"
