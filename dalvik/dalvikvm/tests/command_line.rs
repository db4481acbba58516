//! What `dalvikvm` says of a command line that cannot work.

use std::fs;
use std::path::Path;
use std::process::Command;

use quoll_classlib::{ClassLibrary, Program};

/// Runs it in `directory`, which is also its Android root, and checks the status and a part of the error stream.
#[track_caller]
fn assert_ends(directory: &Path, arguments: &str, status: i32, complaint: &str) {
    let mut dalvikvm = Command::new(env!("CARGO_BIN_EXE_dalvikvm"));
    dalvikvm.current_dir(directory).env("ANDROID_ROOT", directory).env_remove("CLASSPATH");
    let output = dalvikvm.args(arguments.split_whitespace()).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(status) && errors.contains(complaint), "{arguments}: {output:?}");
}

#[test]
fn a_mistake_in_an_option_is_named() {
    for (arguments, complaint) in [
        ("", "a class name is needed"),
        ("-cp", "-cp needs a path"),
        ("-Xfast Main", "no option -Xfast"),
        ("-D=1 Main", "names no property"),
        ("-Xmx Main", "-Xmx: the size must be"),
        ("-Xmx1k Main", "-Xmx1k: the size must be"),
        ("-Xss99999999999999999g Main", "the size must be"),
    ] {
        assert_ends(Path::new("/"), arguments, 2, complaint);
    }
}

#[test]
fn a_missing_class_library_is_named() {
    assert_ends(tempfile::tempdir().unwrap().path(), "Main", 1, "framework/quoll.dex");
}

#[test]
fn a_main_that_cannot_be_found_is_named() {
    let (library, directory) = (ClassLibrary::get().unwrap(), tempfile::tempdir().unwrap());
    let directory = directory.path();
    library.install(directory).unwrap();
    let source = directory.join("Plain.java");
    fs::write(&source, "class Plain {} class NotStatic { public void main(String[] arguments) {} }").unwrap();
    let dex =
        fs::read(library.build_one(Program { sources: vec![source], ..Program::default() }).unwrap().dex()).unwrap();
    fs::write(directory.join("whole.dex"), &dex).unwrap();
    fs::write(directory.join("short.dex"), &dex[..dex.len() / 2]).unwrap();
    // An archive of nothing is only the record that ends its directory.
    fs::write(directory.join("empty.jar"), [&b"PK\x05\x06"[..], &[0; 18]].concat()).unwrap();
    for (arguments, complaint) in [
        ("-cp empty.jar Plain", "no classes.dex"),
        ("-cp whole.dex Absent", "Absent"),
        ("-cp whole.dex Plain", "main"),
        ("-cp whole.dex NotStatic", "main"),
        ("-cp absent.dex Plain", "absent.dex"),
        ("-cp short.dex Plain", "short.dex"),
    ] {
        assert_ends(directory, arguments, 1, complaint);
    }
}

#[test]
fn a_program_runs_with_a_standard_stream_closed() {
    let (library, directory) = (ClassLibrary::get().unwrap(), tempfile::tempdir().unwrap());
    library.install(directory.path()).unwrap();
    let source = directory.path().join("Both.java");
    let main = "public static void main(String[] arguments) { System.out.print(1); System.err.print(2); }";
    fs::write(&source, format!("class Both {{ {main} }}")).unwrap();
    let program = library.build_one(Program { sources: vec![source], ..Program::default() }).unwrap();
    for (closing, output, errors) in [("<&-", "1", "2"), (">&-", "", "2"), ("2>&-", "1", "")] {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("exec \"$0\" Both {closing}"), env!("CARGO_BIN_EXE_dalvikvm")]);
        let ended = shell.env("ANDROID_ROOT", directory.path()).env("CLASSPATH", program.dex()).output().unwrap();
        assert!(
            ended.status.success() && ended.stdout == output.as_bytes() && ended.stderr == errors.as_bytes(),
            "{closing}: {ended:?}"
        );
    }
}
