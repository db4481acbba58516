//! Binds the whole class library as the runtime would, and keeps the list in `docs/java-natives.md` true.
//!
//! `QUOLL_UPDATE_DOCS=1 cargo test -p quoll-dalvikvm --test natives` rewrites that list.

#[path = "../src/parts.rs"]
mod parts;

use std::collections::{BTreeMap, BTreeSet};
use std::{env, fs, ptr};

use quoll_classlib::ClassLibrary;
use quoll_dex::{DexFile, Instruction, Member, access};
use quoll_vm::{Class, Method, Options, Runtime, Thread, bind, files, runtime};

const MANUAL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/java-natives.md");
/// The list is the end of the page, from here on.
const TABLE_HEAD: &str = "| Class | Native methods that are absent |\n|---|---|\n";
const BOOT_FILES: [&str; 3] = ["quoll.dex", "core.dex", "icu.dex"];
/// Less than the thread of a test has.
const STACK_BYTES: usize = 1 << 20;

/// A process has one runtime, so this is one test.
#[test]
fn natives_and_delegates_match_the_library_and_the_manual() {
    let root = tempfile::tempdir().unwrap();
    ClassLibrary::get().unwrap().install(root.path()).unwrap();
    let paths = BOOT_FILES.map(|name| format!("{}/framework/{name}", root.path().display()));
    let files = paths.each_ref().map(|path| files::open_trusted(path).unwrap());
    let options = Options { heap_bytes: 64 << 20, boot_class_path: paths.into(), ..Options::default() };
    let top = &raw const root as usize;
    check(Runtime::start(options, parts::HOOKS, parts::natives(), top - STACK_BYTES..top).unwrap(), &files);
}

#[inline(never)]
fn check(thread: &Thread, files: &[&'static DexFile]) {
    let classes = load_all(thread, files);
    let (mut natives, mut delegates) = (BTreeSet::new(), BTreeSet::new());
    let (mut served, mut absent) = (BTreeSet::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for method in classes.iter().flat_map(|class| class.methods) {
        if let Some(native) = bind::find_native(method) {
            natives.insert(ptr::from_ref(native));
            served.insert(method.class().to_string());
        } else if let Some(delegate) = bind::find_delegate(thread, method).unwrap() {
            delegates.insert(ptr::from_ref(delegate));
            served.insert(method.class().to_string());
        } else if method.has(access::NATIVE) && !is_signature_polymorphic(method) {
            absent.entry(method.class().to_string()).or_default().insert(format!("`{}`", text(method.name)));
        }
    }

    let mut unused = Vec::new();
    for table in parts::natives() {
        let left = table.methods.iter().filter(|&native| !natives.contains(&ptr::from_ref(native)));
        unused.extend(left.map(|native| format!("the Rust native {}.{}", table.class, native.name)));
    }
    let called = called_methods(files[0]);
    for class in classes.iter().filter(|class| class.descriptor.ends_with(b"_Delegate;")) {
        let is_helper = |method: &Method| {
            method.has(access::PRIVATE | access::CONSTRUCTOR) || called.contains(&(class.descriptor, method.name))
        };
        let left = class.methods.iter().filter(|&method| !delegates.contains(&ptr::from_ref(method)));
        unused.extend(left.filter(|method| !is_helper(method)).map(|method| format!("the delegate {method}")));
    }
    let rows = absent.into_iter().map(|(class, names)| match served.contains(&class) || names.len() == 1 {
        true => format!("| `{class}` | {} |\n", Vec::from_iter(names).join(" ")),
        false => format!("| `{class}` | All |\n"),
    });
    assert_listed(&rows.collect::<String>());
    assert!(unused.is_empty(), "these stand in for no method: {unused:#?}");
}

/// A class that does not load is left out, unless it has natives. Some extend what Android lacks, or what we replace.
fn load_all(thread: &Thread, files: &[&'static DexFile]) -> Vec<&'static Class> {
    let mut classes = Vec::new();
    for file in files {
        for index in 0..file.class_count() {
            let descriptor = file.type_descriptor(file.class_def(index).class);
            match runtime().boot_loader().load(thread, descriptor) {
                Ok(class) => classes.push(class),
                Err(_) if !methods(file, index).any(|method| method.access_flags & access::NATIVE != 0) => {
                    _ = thread.take_exception()
                }
                Err(_) => panic!("{} does not load: {}", text(descriptor), thread.describe_exception()),
            }
        }
    }
    classes
}

fn methods(file: &DexFile, class: u32) -> impl Iterator<Item = Member> + use<> {
    let data = file.class_data(class);
    data.direct_methods.into_iter().chain(data.virtual_methods)
}

/// These are called by an instruction of their own, and never bound.
fn is_signature_polymorphic(method: &Method) -> bool {
    let class = method.class().name_with_slashes();
    method.has(access::VARARGS) && (class == b"java/lang/invoke/MethodHandle" || class == b"java/lang/invoke/VarHandle")
}

/// The class and name of each method that the file's code calls.
fn called_methods(file: &'static DexFile) -> BTreeSet<(&'static [u8], &'static [u8])> {
    let methods = (0..file.class_count()).flat_map(|index| methods(file, index));
    let bodies = methods.filter(|method| method.code_offset != 0).map(|method| file.code(method.code_offset));
    let called = bodies.flat_map(|code| code.instructions()).filter_map(|(_, instruction)| match instruction {
        Instruction::Invoke { method, .. } => Some(file.method_id(method)),
        _ => None,
    });
    called.map(|method| (file.type_descriptor(method.class), file.string(method.name))).collect()
}

fn assert_listed(rows: &str) {
    let page = fs::read_to_string(MANUAL).unwrap();
    let (prose, listed) = page.split_once(TABLE_HEAD).expect("the manual has the list");
    if env::var_os("QUOLL_UPDATE_DOCS").is_some() {
        return fs::write(MANUAL, [prose, TABLE_HEAD, rows].concat()).unwrap();
    }
    let [listed, found] = [listed, rows].map(|rows| rows.lines().collect::<BTreeSet<_>>());
    let differences: Vec<_> = listed.symmetric_difference(&found).collect();
    assert!(differences.is_empty(), "QUOLL_UPDATE_DOCS=1 rewrites the manual, which differs here: {differences:#?}");
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}
