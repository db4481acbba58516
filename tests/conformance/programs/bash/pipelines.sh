#!/bin/bash
# Counts words with a pool of background jobs, a coprocess, process substitution and here-documents.
set -euo pipefail

words=(alder birch cedar elm fir hazel larch)
for part in 1 2 3 4; do
    for ((i = 0; i < 200; i++)); do echo "${words[(i * i + part) % 7]}"; done >"part$part" &
done
wait

declare -A counts
while read -r word; do counts[$word]=$((${counts[$word]:-0} + 1)); done < <(cat part?)
for word in "${!counts[@]}"; do printf '%-6s %3d\n' "$word" "${counts[$word]}"; done | sort

coproc DOUBLE { while read -r number; do echo $((number * 2)); done; }
for number in 1 20 300; do
    echo "$number" >&"${DOUBLE[1]}"
    read -r answer <&"${DOUBLE[0]}"
    echo "twice $number is $answer"
done

comm -3 <(sort -u part1) <(sort -u part2)
tr '[:lower:]' '[:upper:]' <<END
$(wc -l <part3) lines in $(echo part*)
END
yes | head -n 2 || echo "statuses ${PIPESTATUS[*]}"
