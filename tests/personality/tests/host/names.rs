use abi::linux::{RENAME_EXCHANGE, RENAME_NOREPLACE};
use vfs::names;

use crate::caller::*;

fn rename(process: &Process, from: &str, to: &str, flags: u32) -> u32 {
    outcome(names::rename(process, &process.last(from).unwrap(), &process.last(to).unwrap(), flags))
}

fn links(process: &Process, path: &str) -> u32 {
    process.find(path).unwrap().inode().stat().links
}

#[test]
fn a_file_outlives_its_names_while_it_is_open() {
    let process = Process::new();
    process.put("/one", "kept");
    names::link(&process, &process.find("/one").unwrap(), &process.last("/two").unwrap()).unwrap();
    assert_eq!(links(&process, "/two"), 2);
    let file = process.open("/one", O_RDONLY).unwrap();
    assert_eq!(["/one", "/two", "/two"].map(|path| process.remove(path, false)), [0, 0, ENOENT]);
    assert_eq!(process.read(&file, 9).unwrap(), b"kept");
    assert_eq!(file.path.text_for(&process), b"/one (deleted)");
}

#[test]
fn renaming_replaces_refuses_or_exchanges() {
    let process = Process::new();
    ["a", "b", "c"].into_iter().for_each(|name| process.put(name, name));
    assert_eq!(rename(&process, "a", "b", RENAME_NOREPLACE), EEXIST);
    assert_eq!(rename(&process, "a", "b", RENAME_EXCHANGE), 0);
    assert_eq!(rename(&process, "b", "c", 0), 0);
    assert_eq!(["a", "c"].map(|name| process.text(name)), ["b", "a"]);
    assert_eq!(outcome(process.find("b")), ENOENT);
}

#[test]
fn a_directory_moves_with_its_link_but_never_into_itself() {
    let process = Process::new();
    ["/a", "/a/b", "/c"].into_iter().for_each(|path| drop(process.mkdir(path, 0o755)));
    assert_eq!(rename(&process, "/a", "/a/b/a", 0), EINVAL);
    assert_eq!(rename(&process, "/c", "/a", 0), ENOTEMPTY);
    assert_eq!(rename(&process, "/a/b", "/c/d", 0), 0);
    assert_eq!(["/a", "/c"].map(|path| links(&process, path)), [2, 3]);
    assert_eq!(process.real_path("/c/d/.."), "/c");
    assert_eq!(["/c", "/a"].map(|path| process.remove(path, true)), [ENOTEMPTY, 0]);
}

#[test]
fn a_sticky_directory_keeps_others_files() {
    let root = Process::new();
    root.mkdir("/tmp", 0o1777);
    let [owner, other] = [1000, 1001].map(|user| root.as_user(user));
    owner.put("/tmp/file", "");
    assert_eq!([other, owner].map(|process| process.remove("/tmp/file", false)), [EPERM, 0]);
}

#[test]
fn a_listing_has_each_name_once_while_others_come_and_go() {
    let process = Process::new();
    (0..20).for_each(|number| process.put(&format!("old{number}"), ""));
    let (directory, mut seen) = (process.open("/", O_RDONLY).unwrap(), Vec::new());
    for round in 0..22 {
        let mut take_one = |name: &[u8]| (seen.len() == round).then(|| seen.push(name.to_vec())).is_some();
        directory.list(&process, |entry| take_one(entry.name)).unwrap();
        process.put(&format!("new{round}"), "");
        process.remove(str::from_utf8(&seen[round]).unwrap(), false);
    }
    let old = (0..20).map(|number| format!("old{number}").into_bytes());
    assert_eq!(seen, [b".".to_vec(), b"..".to_vec()].into_iter().chain(old).collect::<Vec<_>>());
}

#[test]
fn of_threads_that_create_one_name_exactly_one_succeeds() {
    let root = Process::new().root;
    let create_all = || {
        let process = Process { root: root.clone(), ..Process::new() };
        (0..500).filter(|number| outcome(process.open(&number.to_string(), O_CREAT | O_EXCL)) == 0).count()
    };
    let counts = std::thread::scope(|scope| [(); 3].map(|()| scope.spawn(create_all)).map(|one| one.join().unwrap()));
    assert_eq!(counts.iter().sum::<usize>(), 500);
}
