# The work of Debian's programs on the disk at /data, which diskbench measures:  sh disk.sh fio|sqlite|tree
set -e
cd /data

# fio NAME MIB OPTION...: an operation is a page of those MiB.
run_fio() {
    name=$1 mib=$2
    shift 2
    /root/diskbench "$name" $((mib * 256)) fio --name=job --filename=file --size=256m --io_size="$mib"m --bs=4k --disk_util=0 "$@"
}

# Prints that many transactions.
commits() {
    echo "pragma journal_mode=$1; pragma synchronous=full; create table t(a integer primary key, b);"
    seq "$2" | sed 's/.*/insert into t values(&, zeroblob(100));/'
}

case $1 in
fio)
    run_fio write 256 --rw=write --bs=128k
    run_fio read 256 --rw=read --bs=128k
    run_fio random_write 64 --rw=randwrite
    run_fio random_read 32 --rw=randread
    run_fio direct_write 32 --rw=randwrite --direct=1
    run_fio direct_read 32 --rw=randread --direct=1
    ;;
sqlite)
    for mode in delete wal; do
        commits $mode 500 >/tmp/commits
        /root/diskbench $mode 500 sqlite3 -bail $mode.db '.read /tmp/commits'
    done
    ;;
tree)
    tar -C /usr/lib -cf /tmp/tree.tar python3.11
    files=$(tar -tf /tmp/tree.tar | wc -l)
    /root/diskbench unpack "$files" tar -xf /tmp/tree.tar
    /root/diskbench delete "$files" rm -r python3.11
    # The first start compiles the modules.
    mkdir root
    cp -a /bin /etc /lib /usr root
    chroot root python3 -c 'import json'
    /root/diskbench python 1 chroot root python3 -c 'import json'
    ;;
esac
