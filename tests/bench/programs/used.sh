#!/bin/sh
# Takes the place of the phone's first app, and says how much of adp1's memory is in use.
exec awk '/^MemFree:/ { print "\nused", 128 * 1024 - $2, "KiB" }' /proc/meminfo
