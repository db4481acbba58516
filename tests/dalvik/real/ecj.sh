#!/bin/sh
# Compiles the benchmarks with Eclipse's compiler, converts them with dx, and prints digests of what each made. The
# arguments are the command of a Java runtime.
set -e
cd "$(dirname "$0")"
rm -rf compiled
"$@" -cp ecj.jar org.eclipse.jdt.internal.compiler.batch.Main -8 -g -nowarn -proc:none -encoding UTF-8 \
    -bootclasspath library.jar -extdirs '' -endorseddirs '' -classpath sources -d compiled sources/*.java
"$@" -cp dx.jar com.android.dx.command.Main --dex --min-sdk-version=26 --output=compiled.dex compiled
sha256sum compiled/Bench.class compiled/Streams.class compiled.dex
