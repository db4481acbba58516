//! What maintainer scripts do to a tree.

use std::path::Path;

use quoll_configure::{LOG, configure};
use quoll_root::{Node, Owner, Tree, Unpacked, recipe};

fn package(name: &str, depends: &str, postinst: &str) -> Unpacked {
    let files = [("control", format!("Package: {name}\nDepends: {depends}\n")), ("postinst", postinst.into())];
    Unpacked { name: name.into(), control_files: files.map(|(name, text)| (name.into(), text)).into(), size_bytes: 0 }
}

fn configured(files: &[(&str, &str)], packages: &[Unpacked]) -> Tree {
    let mut tree = recipe::base(b"[\0[[\0awk\0\0".as_slice().into()).unwrap();
    for (path, text) in files {
        tree.insert(path, Node::file(0o755, text.as_bytes().to_vec())).unwrap();
    }
    configure(&mut tree, packages).unwrap();
    tree
}

fn run(script: &str) -> Tree {
    configured(&[], &[package("tool", "", script)])
}

fn text(tree: &Tree, path: &str) -> String {
    String::from_utf8(tree.get(path).expect(path).data().into()).unwrap()
}

#[test]
fn a_user_is_made_once_and_owns_its_files() {
    let tree = run(r#"set -e; NAME=bus
        add() { getent passwd "$1" > /dev/null || adduser --system --quiet --group --home /var/lib/$1 "$1"; }
        case "$1" in
            configure) add $NAME; add $NAME; install -d -o $NAME -g $NAME -m 750 /var/log/$NAME;;
            *) adduser never;;
        esac"#);
    let users = text(&tree, "/etc/passwd");
    assert!(
        users.ends_with("\nbus:x:100:100::/var/lib/bus:/usr/sbin/nologin\n") && !users.contains("never"),
        "{users}"
    );
    assert!(text(&tree, "/etc/shadow").contains("\nbus:*:"));
    assert_eq!(tree.owner("/var/lib/bus"), Some(Owner { uid: 100, gid: 100 }));
    assert_eq!(tree.get("/var/log/bus").unwrap().mode, 0o750);
    assert_eq!(text(&tree, LOG), "");
}

#[test]
fn declared_users_and_directories_are_made() {
    let files = [
        ("/usr/lib/sysusers.d/a.conf", "m mine extra\nu mine - \"My daemon\" /var/lib/mine\n"),
        ("/usr/lib/tmpfiles.d/a.conf", "# A comment\nd /run/mine 0700 mine mine -\n"),
    ];
    let tree = configured(&files, &[]);
    assert!(text(&tree, "/etc/passwd").contains("mine:x:100:100:My daemon:/var/lib/mine:"));
    assert!(text(&tree, "/etc/group").contains("extra:x:101:mine\n"));
    assert_eq!((tree.get("/run/mine").unwrap().mode, tree.owner("/run/mine").unwrap().uid), (0o700, 100));
}

#[test]
fn the_alternative_of_the_highest_priority_wins_in_any_order() {
    let install = |name: &str, priority: u32| {
        let slave = format!("--slave /usr/bin/nawk nawk /usr/bin/{name}");
        package(
            name,
            "",
            &format!("update-alternatives --install /usr/bin/awk awk /usr/bin/{name} {priority} \\\n {slave}"),
        )
    };
    for packages in [[install("gawk", 10), install("mawk", 5)], [install("mawk", 5), install("gawk", 10)]] {
        let tree = configured(&[("/usr/bin/gawk", "gawk"), ("/usr/bin/mawk", "mawk")], &packages);
        assert_eq!([text(&tree, "/usr/bin/awk"), text(&tree, "/bin/nawk")], ["gawk", "gawk"]);
        assert_eq!(tree.read_link("/usr/bin/awk"), Some(Path::new("/etc/alternatives/awk")));
    }
}

#[test]
fn a_package_comes_after_its_dependencies() {
    let packages = [package("a", "b (>= 1) | c", "echo a >> /order"), package("b", "", "echo b >> /order")];
    assert_eq!(text(&configured(&[], &packages), "/order"), "b\na\n");
}

#[test]
fn words_expand_as_in_a_shell() {
    let tree = run(r#"file=/etc/a.tar.gz; two="x  y"; touch /etc/m1 /etc/m2; rm -f /etc/m2 "$absent"
        for word in ${file##*/} "${file%.*}" ${absent:-other} $two "$two" /etc/m? $(basename $file .gz); do
            printf '[%s]' "$word"
        done > /out
        cat >> /out <<END
$(uname -m) $(echo a:b:c | cut -d: -f2) \$two
END"#);
    assert_eq!(text(&tree, "/out"), "[a.tar.gz][/etc/a.tar][other][x][y][x  y][/etc/m1][a.tar]aarch64 b $two\n");
}

#[test]
fn what_depends_on_an_unknown_command_is_left_undone_and_logged() {
    let tree = run("set -e; dir=$(mystery --where); rm -rf $dir/usr; mystery > /made; touch /after");
    assert!(tree.get("/usr/bin").is_some() && tree.get("/made").is_none() && tree.get("/after").is_some());
    let log = text(&tree, LOG);
    assert!(log.contains("tool: not run: mystery --where\n") && log.contains("unknown: rm -rf $dir/usr\n"), "{log}");
}

#[test]
fn a_script_that_would_never_end_does() {
    for script in [
        "until mystery; do :; done",
        "f() { f; f; }; f",
        "while :; do while :; do while :; do :; done; done; done",
        "x=x; while :; do x=$x$x; done",
        "if then fi ((",
    ] {
        let tree = configured(&[], &[package("a", "", script), package("b", "", "touch /after")]);
        assert!(tree.get("/after").is_some(), "{script}");
    }
}
