//! The verifier's rules, one small method for each, and its limits.

use quoll_dalvik_tests::ClassPath;
use quoll_dex::{DexFile, mutf8};

use crate::{BOOT, smali};

const JAVA_LANG: [&str; 8] = ["Object", "String", "Error", "Runnable", "Cloneable", "Integer", "Long", "Number"];

fn expand(text: &str, this: &str) -> String {
    let text = JAVA_LANG.iter().fold(text.to_owned(), |text, name| text.replace(name, &format!("Ljava/lang/{name};")));
    text.replace("MethodHandle", "Ljava/lang/invoke/MethodHandle;")
        .replace("Missing", "LMissing;")
        .replace("This", this)
}

fn class(index: usize, method: &str, locals: usize, code: &str) -> String {
    let code = code.replace(" | ", "\n");
    let head = ".class abstract This\n.super Ljava/util/AbstractList;\n.field own:I";
    expand(&format!("{head}\n.method {method}\n.locals {locals}\n{code}\n.end method\n"), &format!("LCase{index:03};"))
}

/// The verdict on each class, in the order of their names.
fn verdicts(file: &DexFile) -> Vec<String> {
    let name = |descriptor: &[u8]| mutf8::to_string(&descriptor[1..descriptor.len() - 1]);
    let classes = (0..file.class_count()).map(|class| file.class_def(class).class);
    let mut verdicts: Vec<_> = classes.zip(ClassPath::new(&BOOT, std::slice::from_ref(file)).verify(file)).collect();
    verdicts.sort_by_key(|(class, _)| *class);
    let text = verdicts.into_iter().map(|(_, verdict)| match verdict {
        Err(error) => format!("error: {}", error.problem),
        Ok(conditions) => match (&conditions.absent[..], &conditions.traps[..]) {
            ([], []) => "ok".into(),
            (_, [trap, ..]) => format!("trap {}", name(file.type_descriptor(trap.ty))),
            ([absent, ..], _) => format!("absent {}", name(absent)),
        },
    });
    text.collect()
}

#[test]
fn each_rule_holds() {
    let lines = include_str!("rules.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let cases: Vec<Vec<&str>> = lines.map(|line| line.split(" => ").collect()).collect();
    let verdicts = verdicts(&smali(cases.iter().enumerate().map(|(index, case)| class(index, case[1], 8, case[2]))));
    assert_eq!(verdicts.len(), cases.len());
    let is_right = |expected: &str, verdict: &str| {
        verdict
            .strip_prefix("error: ")
            .map_or(verdict == expected, |problem| expected != "ok" && problem.contains(expected))
    };
    let wrong = cases.iter().zip(verdicts).filter(|(case, verdict)| !is_right(case[0], verdict));
    let wrong: Vec<String> =
        wrong.map(|(case, verdict)| format!("{}\n    gave {verdict}", case.join(" => "))).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn many_types_merge_to_their_superclass() {
    let names = ["Byte", "Short", "Float", "Double"].map(|name| format!("Ljava/lang/{name};"));
    let others = ["Integer", "Long", "Missing", "Ljava/math/BigDecimal;"];
    let merge = |prefix: &str, end: &str| {
        let types = names.iter().map(String::as_str).chain(others);
        types.map(|ty| format!("sget-object v0, This->a:{prefix}{ty} | if-eqz p0, :a | ")).collect::<String>()
            + ":a | "
            + end
    };
    let element = "aget-object v0, v0, p0 | return-object v0";
    let file = smali([
        class(0, "static f(I)Number", 1, &merge("", "return-object v0")),
        class(1, "static f(I)Integer", 1, &merge("", "return-object v0")),
        class(2, "static f(I)Number", 1, &merge("[", element)),
        class(3, "static f(I)Number", 1, &merge("[[", element)),
    ]);
    let error =
        |actual, wanted| format!("error: register v0 has type Reference: {actual} but expected Reference: {wanted}");
    let (number, integer) = ("java.lang.Number", "java.lang.Integer");
    let expected = ["absent Missing", &error(number, integer), "absent Missing", &error("java.lang.Number[]", number)];
    assert_eq!(verdicts(&file), expected);
}

#[test]
fn a_merge_that_is_never_read_loads_nothing() {
    let file = smali([class(
        0,
        "static f(IntegerLong)Object",
        0,
        "if-eqz p0, :a | move-object p0, p1 | :a | return-object p0",
    )]);
    let mut class_path = ClassPath::new(&BOOT, std::slice::from_ref(&file));
    assert!(class_path.verify(&file)[0].is_ok());
    assert_eq!(class_path.asked, [""; 0]);
}

#[test]
fn an_initial_value_has_its_fields_class() {
    let class = |index, ty| expand(&format!(".class This\n.super Object\n.field static a:{ty} = \"\""), index);
    let verdicts = verdicts(&smali([class("LA;", "Object"), class("LB;", "Integer"), class("LC;", "Missing")]));
    let error = "error: the initial value of field a has the wrong type";
    assert_eq!(verdicts, ["ok", error, error]);
}

#[test]
fn time_and_memory_are_bounded() {
    let branches: String = (0..300).map(|label| format!("if-eqz v0, :a{label} | :a{label} | ")).collect();
    // Each turn of the loop carries a type one register further.
    let zeroes: String = (1..6000).map(|register| format!("move/16 v{register}, v0 | ")).collect();
    let moves: String = (1..6000).rev().map(|register| format!("move/16 v{register}, v{} | ", register - 1)).collect();
    let file = smali([
        class(0, "static f()V", 60000, &format!("const v0, 0 | {branches}return-void")),
        class(1, "static f()V", 6000, &format!("const v0, 0 | {zeroes}:a | {moves}const v0, 1 | goto/32 :a")),
    ]);
    let expected = ["the method has too many registers and branches to verify", "the class is too complex to verify"];
    assert_eq!(verdicts(&file), expected.map(|problem| format!("error: {problem}")));
}
