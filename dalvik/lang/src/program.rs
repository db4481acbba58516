//! Starts the class library, runs a program's `main`, and waits for its threads.

use alloc::format;
use alloc::string::String;

use quoll_dex::{access, mutf8};
use quoll_os::process;
use quoll_vm::{
    BootField, BootMethod, JavaString, Loader, Method, Object, Result, Thread, errors, files, names, runtime,
};

use crate::system;

const RUNTIME: &str = "java/lang/Runtime";
/// The status when an exception ends `main`, or there is no `main` to run.
const FAILED: i32 = 1;

static CONTEXT_LOADER: BootField<Option<Object>> = BootField::new("java/lang/Thread", "contextClassLoader");
static SHUTDOWN_HOOKS: BootField<Option<Object>> = BootField::new(RUNTIME, "shutdownHooks");
static EXIT: BootMethod = BootMethod::new(RUNTIME, "exit", "(I)V");
static GET_RUNTIME: BootMethod = BootMethod::new(RUNTIME, "getRuntime", "()Ljava/lang/Runtime;");
static IS_EMPTY: BootMethod = BootMethod::new("java/util/List", "isEmpty", "()Z");
static START_DAEMONS: BootMethod = BootMethod::new("java/lang/Daemons", "start", "()V");

/// Returns the process's status.
pub fn run_program(thread: &Thread, class_name: &str, arguments: &[String]) -> i32 {
    let Ok(loader) = start_library(thread) else {
        let trace = crate::trace::describe_pending(thread);
        process::write_error(&format!("dalvikvm: the class library did not start: {trace}"));
        return FAILED;
    };
    let result = find_main(thread, loader, class_name)
        .and_then(|main| main.call(thread, (system::strings(thread, arguments)?,)));
    let status = result.map_or(FAILED, |()| 0);
    thread.end_peer();
    thread.wait_for_user_threads();
    _ = run_shutdown_hooks(thread, status);
    status
}

#[inline(never)]
fn start_library(thread: &Thread) -> Result<&'static Loader> {
    let peer = thread.make_peer(Some(JavaString::new(thread, "main")?), None)?;
    runtime().boot_class(thread, "java/lang/System")?.initialise(thread)?;
    let loader = Loader::system(thread)?;
    CONTEXT_LOADER.set(thread, peer, loader.object)?;
    START_DAEMONS.call::<()>(thread, ())?;
    Ok(loader)
}

fn find_main(thread: &Thread, loader: &'static Loader, class_name: &str) -> Result<&'static Method> {
    let class = loader
        .load_by_name(thread, &names::descriptor(&mutf8::encode(class_name.encode_utf16())))
        .inspect_err(|_| {
            process::write_error(&format!("dalvikvm: cannot load the class {class_name}\n"));
            // The loader leaves these out of its own message.
            for path in runtime().options.class_path.split(':').filter(|path| files::is_missing(path)) {
                process::write_error(&format!("dalvikvm: {path:?} on the class path does not exist\n"));
            }
        })?;
    let main = class
        .method_named(b"main", b"([Ljava/lang/String;)V")
        .filter(|main| main.is_static() && main.has(access::PUBLIC));
    let main = main.ok_or_else(|| {
        throw!(thread, errors::NO_SUCH_METHOD_ERROR, "{class} has no public static void main(String[])")
    })?;
    class.initialise(thread)?;
    Ok(main)
}

fn run_shutdown_hooks(thread: &Thread, status: i32) -> Result<()> {
    let runtime = GET_RUNTIME.call::<Object>(thread, ())?;
    if !IS_EMPTY.call::<bool>(thread, (SHUTDOWN_HOOKS.get(thread, runtime)?,))? {
        thread.make_peer(Some(JavaString::new(thread, "DestroyJavaVM")?), None)?;
        EXIT.call::<()>(thread, (runtime, status))?;
    }
    Ok(())
}
