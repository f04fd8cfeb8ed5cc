#!/usr/bin/env bash
# Stands in for the probe where that cannot be built, and skips the test that calls it.
echo 'needs the probe, which takes Linux and a linker with --wrap' >"$SKIPPED"
kill "$TEST_PROCESS"
exit 1
