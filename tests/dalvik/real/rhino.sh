#!/bin/sh
# Runs work.js in Rhino's interpreter. The arguments are the command of a Java runtime.
set -e
cd "$(dirname "$0")"
"$@" -cp rhino.jar org.mozilla.javascript.tools.shell.Main -version 200 -opt -1 work.js
