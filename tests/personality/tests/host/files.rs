use abi::linux::{O_APPEND, SEEK_DATA, SEEK_HOLE, SEEK_SET, XATTR_CREATE, XATTR_REPLACE};
use vfs::locks::{Holder, Lock};

use crate::caller::*;

#[test]
fn a_write_past_the_end_leaves_a_hole() {
    let process = Process::new();
    let file = process.open("/sparse", O_CREAT | O_RDWR).unwrap();
    file.seek(8190, SEEK_SET).unwrap();
    process.write(&file, b"data").unwrap();
    assert_eq!([SEEK_HOLE, SEEK_DATA].map(|whence| file.seek(0, whence).unwrap()), [0, 4096]);
    file.seek(8188, SEEK_SET).unwrap();
    assert_eq!(process.read(&file, 99).unwrap(), b"\0\0data");
}

#[test]
fn threads_that_append_lose_nothing() {
    let process = Process::new();
    let file = process.open("/log", O_CREAT | O_WRONLY | O_APPEND).unwrap();
    let append = || {
        let writer = Process::new();
        (0..1000).for_each(|_| assert_eq!(writer.write(&file, b"line\n").unwrap(), 5));
    };
    std::thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(append))));
    assert_eq!(file.inode().stat().size, 15_000);
}

#[test]
fn attributes_follow_their_flags_and_the_files_mode() {
    let root = Process::new();
    root.put("/file", "");
    let (path, user) = (root.find("/file").unwrap(), root.as_user(1000));
    let set =
        |who: &Process, name: &[u8], flags| outcome(path.set_attribute(&who.credentials, name, Some(vec![7]), flags));
    let flags = [XATTR_REPLACE, XATTR_CREATE, XATTR_CREATE, XATTR_REPLACE];
    assert_eq!(flags.map(|flags| set(&root, b"user.a", flags)), [ENODATA, 0, EEXIST, 0]);
    assert_eq!([&root, &user].map(|who| set(who, b"trusted.b", 0)), [0, EPERM]);
    assert_eq!(set(&user, b"user.a", 0), EACCES);
    assert_eq!(path.attribute(&user.credentials, b"user.a").unwrap(), [7]);
    assert_eq!(path.attribute_names(&user.credentials).unwrap(), b"user.a\0");
}

#[test]
fn a_lock_is_split_by_an_unlock_and_ends_with_its_file() {
    let process = Process::new();
    let [first, second] = [(); 2].map(|()| process.open("/file", O_CREAT | O_RDWR).unwrap());
    let lock =
        |file, range| Lock { holder: Holder::of_file(file), process: -1, range, exclusive: true, whole_file: false };
    let inode = second.inode();
    lock(&first, 0..30).take(inode, false).unwrap();
    lock(&first, 10..20).release(inode);
    assert_eq!(
        [5..15, 10..20, 19..21].map(|range| outcome(lock(&second, range).take(inode, false))),
        [EAGAIN, 0, EAGAIN]
    );
    let whole = lock(&second, 0..30);
    first.release();
    assert_eq!(outcome(whole.take(inode, false)), 0);
}
