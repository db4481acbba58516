//! Classes that are past the runtime's limits throw, and the program goes on.

use std::fs;
use std::process::Command;

use quoll_classlib::{ClassLibrary, Program};

const MAIN: &str = r#"
class Main {
    public static void main(String[] arguments) throws Exception {
        try {
            Class.forName("Wide");
        } catch (LinkageError e) {
            System.out.println(e.getMessage());
        }
        try {
            while (true) {
                new dalvik.system.PathClassLoader(arguments[0], null).loadClass("Heavy");
            }
        } catch (OutOfMemoryError e) {
            System.out.println(e.getMessage());
        }
    }
}
"#;

#[test]
fn too_many_interfaces_and_too_many_classes_are_errors() {
    let (library, directory) = (ClassLibrary::get().unwrap(), tempfile::tempdir().unwrap());
    library.install(directory.path()).unwrap();
    let names: Vec<_> = (0..1025).map(|index| format!("I{index}")).collect();
    let interfaces: String = names.iter().map(|name| format!("interface {name} {{}}\n")).collect();
    let methods: String = (0..10_000).map(|index| format!("abstract void m{index}();\n")).collect();
    let classes = format!("class Wide implements {} {{}} abstract class Heavy {{ {methods} }}", names.join(", "));
    let source = directory.path().join("Main.java");
    fs::write(&source, [MAIN, &interfaces, &classes].concat()).unwrap();
    let dex = library.build_one(Program { sources: vec![source], ..Program::default() }).unwrap().dex();

    let mut dalvikvm = Command::new(env!("CARGO_BIN_EXE_dalvikvm"));
    let output =
        dalvikvm.env("ANDROID_ROOT", directory.path()).arg("-cp").arg(&dex).arg("Main").arg(&dex).output().unwrap();
    let expected = "Wide has more than 1024 interfaces\nClasses have taken their 256 MiB\n";
    assert!(output.status.success() && output.stdout == expected.as_bytes(), "{output:?}");
}
