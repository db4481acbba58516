//! `System` and `Runtime`: clocks, the standard streams, properties, the log and the exit.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use quoll_os::{clock, process};
use quoll_vm::{Array, BootStatic, JavaString, Natives, Object, Result, Thread, native, runtime};

const CLASS: &str = "java/lang/System";

static IN: BootStatic<Option<Object>> = BootStatic::new(CLASS, "in");
static OUT: BootStatic<Option<Object>> = BootStatic::new(CLASS, "out");
static ERR: BootStatic<Option<Object>> = BootStatic::new(CLASS, "err");

pub static SYSTEM: Natives = Natives::new(
    CLASS,
    &[
        native("currentTimeMillis", |_: &Thread| Ok((clock::real_ns() / 1_000_000) as i64)),
        native("nanoTime", |_: &Thread| Ok(clock::monotonic_ns() as i64)),
        native("setIn0", |thread: &Thread, stream: Option<Object>| IN.set(thread, stream)),
        native("setOut0", |thread: &Thread, stream: Option<Object>| OUT.set(thread, stream)),
        native("setErr0", |thread: &Thread, stream: Option<Object>| ERR.set(thread, stream)),
        native("mapLibraryName", |thread: &Thread, name: JavaString| JavaString::new(thread, &format!("lib{name}.so"))),
        native("specialProperties", special_properties),
        native("log", log),
    ],
);

pub static RUNTIME: Natives = Natives::new(
    "java/lang/Runtime",
    &[
        native("nativeExit", |thread: &Thread, status: i32| -> Result<()> { thread.outside(|| process::exit(status)) }),
        native("freeMemory", |_: &Thread, _: Object| Ok(runtime().heap.free_bytes() as i64)),
        native("totalMemory", |_: &Thread, _: Object| Ok(runtime().heap.total_bytes() as i64)),
        native("maxMemory", |_: &Thread, _: Object| Ok(runtime().heap.max_bytes() as i64)),
    ],
);

pub fn strings(thread: &Thread, texts: &[impl AsRef<str>]) -> Result<Array<Option<Object>>> {
    Array::collect(thread, runtime().string, texts, |text| JavaString::new(thread, text.as_ref()))
}

fn special_properties(thread: &Thread) -> Result<Array<Option<Object>>> {
    let directory = rustix::process::getcwd(Vec::new()).map_or("/".into(), |path| path.to_string_lossy().into_owned());
    let libraries = process::variable(c"LD_LIBRARY_PATH").into_iter().chain(["/system/lib64:/vendor/lib64".into()]);
    let mut properties = alloc::vec![
        format!("user.dir={directory}"),
        format!("java.library.path={}", libraries.collect::<Vec<String>>().join(":")),
    ];
    properties.extend(process::variable(c"HOME").map(|home| format!("user.home={home}")));
    strings(thread, &properties)
}

fn log(thread: &Thread, letter: u16, message: Option<JavaString>, cause: Option<Object>) -> Result<()> {
    let mut text = message.map_or(String::new(), |message| format!("{message}"));
    if let Some(cause) = cause {
        thread.throw(cause);
        text = format!("{text}: {}", thread.describe_exception());
    }
    thread.outside(|| process::log(letter as u8, c"System", &text));
    Ok(())
}
