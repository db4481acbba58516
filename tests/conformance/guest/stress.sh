# Runs one of stress-ng's stressors, which must do its work and not just decline it:  stress.sh STRESSOR OPERATIONS
set -e
stress-ng --verify --metrics --yaml report "--$1" 2 "--$1-ops" "$2" --mmap-bytes 8m --epoll-domain unix
done=$(sed -n 's/^ *bogo-ops: //p' report)
[ "${done:-0}" -ge $(($2 / 2)) ] || { echo "only ${done:-0} of $2 operations were done" && exit 1; }
