//! Stack traces, and the callers of caller-sensitive methods.

use alloc::vec::Vec;
use core::ops::ControlFlow;

use quoll_dex::access;
use quoll_vm::stack::Activation;
use quoll_vm::{
    Array, BootClass, BootField, BootMethod, JavaString, Method, Natives, Object, Result, Thread, names, native,
};

/// A trace has at most so many of the innermost calls.
const MAX_DEPTH: usize = 1024;
/// What `StackTraceElement` has for a line in a native method, and for one that is not known.
const NATIVE_LINE: i32 = -2;
const UNKNOWN_LINE: i32 = -1;

const ELEMENT: &str = "java/lang/StackTraceElement";
static ELEMENT_CLASS: BootClass = BootClass::new(ELEMENT);
static NEW_ELEMENT: BootMethod =
    BootMethod::new(ELEMENT, "<init>", "(Ljava/lang/String;Ljava/lang/String;Ljava/lang/String;I)V");
static GET_NAME: BootMethod = BootMethod::new("java/lang/Class", "getName", "()Ljava/lang/String;");
static THROWABLE_CLASS: BootClass = BootClass::new("java/lang/Throwable");

static BACKTRACE: BootField<Option<Object>> = BootField::new("java/lang/Throwable", "backtrace");
static CAUSE: BootField<Option<Object>> = BootField::new("java/lang/Throwable", "cause");

type Elements = Array<Option<Object>>;

pub static THROWABLE: Natives = Natives::new(
    "java/lang/Throwable",
    &[native("nativeFillInStackTrace", capture), native("nativeGetStackTrace", expand)],
);

pub static VM_STACK: Natives = Natives::new(
    "dalvik/system/VMStack",
    &[
        native("fillStackTraceElements", fill_elements),
        native("getCallingClassLoader", |thread: &Thread| {
            Ok(caller(thread, 2).and_then(|method| method.class().loader.object))
        }),
        native("getClosestUserClassLoader", |thread: &Thread| {
            Ok(thread
                .walk(|call| call.method.class().loader.object.map_or(ControlFlow::Continue(()), ControlFlow::Break)))
        }),
        native("getStackClass2", |thread: &Thread| {
            caller(thread, 3).map(|method| method.class().mirror(thread)).transpose()
        }),
        native("getThreadStackTrace", of_thread),
    ],
);

/// The method so many calls out from the native itself.
fn caller(thread: &Thread, depth: usize) -> Option<&'static Method> {
    let mut depths = 0..;
    thread.find_activation(|call| !is_generated(call.method) && depths.next() == Some(depth)).map(|call| call.method)
}

/// Whether it only links a lambda or a call site, which a programmer does not think of as a call.
fn is_generated(method: &Method) -> bool {
    method.class().source.is_none() && method.class().has(access::SYNTHETIC)
}

/// The calls of `thread`, from the first that `is_skipped` refuses.
pub fn calls(thread: &Thread, is_skipped: impl Fn(&Method) -> bool) -> Vec<Activation> {
    let mut calls = Vec::with_capacity(32);
    thread.walk(|call| {
        if !is_generated(call.method) && (!calls.is_empty() || !is_skipped(call.method)) {
            calls.push(call);
        }
        if calls.len() < MAX_DEPTH { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    calls
}

/// Each call as its method's address and its place in that. The exception's own constructors are left out.
fn capture(thread: &Thread) -> Result<Array<i64>> {
    let throwable = THROWABLE_CLASS.get(thread)?;
    let is_making = |method: &Method| method.is_constructor() || method.name.ends_with(b"illInStackTrace");
    let calls = calls(thread, |method| method.class().is_subtype_of(throwable) && is_making(method));
    let trace = Array::new(thread, calls.len())?;
    for (word, call) in trace.elements().iter_mut().zip(calls) {
        *word = i64::from(call.pc.map_or(-1, |pc| pc as i32)) << 32 | i64::from(call.method.address());
    }
    Ok(trace)
}

fn expand(thread: &Thread, trace: Option<Object>) -> Result<Option<Elements>> {
    let Some(trace) = trace.and_then(Array::<i64>::from_object) else { return Ok(None) };
    Array::collect(thread, ELEMENT_CLASS.get(thread)?, trace.iter(), |word| element(thread, unpack(word))).map(Some)
}

fn unpack(word: i64) -> Activation {
    // SAFETY: `capture` made the word, and Throwable keeps it private.
    Activation { method: unsafe { Method::from_address(word as u32) }, pc: u32::try_from(word >> 32).ok() }
}

fn element(thread: &Thread, call: Activation) -> Result<Object> {
    let class = GET_NAME.call::<JavaString>(thread, (call.method.class().mirror(thread)?,))?;
    let method = JavaString::literal(thread, call.method.name)?;
    let file = call.source_file().map(|name| JavaString::literal(thread, name)).transpose()?;
    let unknown = if call.method.has(access::NATIVE) { NATIVE_LINE } else { UNKNOWN_LINE };
    NEW_ELEMENT.construct(thread, (class, method, file, call.line().map_or(unknown, |line| line as i32)))
}

/// The calls of any thread.
pub fn calls_of(thread: &Thread, other: &Thread) -> Vec<Activation> {
    let mut found = Vec::new();
    thread.inspect(other, || found = calls(other, |_| false));
    found
}

fn of_thread(thread: &Thread, peer: Object) -> Result<Option<Elements>> {
    let Some(calls) = thread.of(peer)?.map(|other| calls_of(thread, &other)) else { return Ok(None) };
    Array::collect(thread, ELEMENT_CLASS.get(thread)?, calls, |call| element(thread, call)).map(Some)
}

fn fill_elements(thread: &Thread, peer: Object, elements: Elements) -> Result<i32> {
    let calls = thread.of(peer)?.map(|other| calls_of(thread, &other)).unwrap_or_default();
    for (index, &call) in calls.iter().enumerate().take(elements.len()) {
        elements.set(thread, index, Some(element(thread, call)?))?;
    }
    Ok(calls.len().min(elements.len()) as i32)
}

/// A call as a printed trace has it.
pub fn describe(call: Activation) -> alloc::string::String {
    let place = match (call.source_file().map(names::Text), call.line()) {
        _ if call.method.has(access::NATIVE) => "Native method".into(),
        (Some(file), Some(line)) => alloc::format!("{file}:{line}"),
        (Some(file), None) => alloc::format!("{file}"),
        (None, _) => "Unknown Source".into(),
    };
    alloc::format!("{}.{}({place})", call.method.class(), names::Text(call.method.name))
}

/// Takes the pending exception, and gives it with its calls and causes. This works where `System.err` does not.
pub fn describe_pending(thread: &Thread) -> alloc::string::String {
    let mut text = alloc::string::String::new();
    while let Some(exception) = thread.exception() {
        text += &(thread.describe_exception() + "\n");
        let trace = BACKTRACE.get(thread, exception).ok().flatten().and_then(Array::<i64>::from_object);
        text.extend(
            trace.into_iter().flat_map(Array::iter).map(|word| alloc::format!("  at {}\n", describe(unpack(word)))),
        );
        if let Some(cause) = CAUSE.get(thread, exception).ok().flatten().filter(|&cause| cause != exception) {
            text += "Caused by: ";
            thread.throw(cause);
        }
    }
    text
}
