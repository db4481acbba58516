//! Loads libraries, and finds native methods in them by their names.

use alloc::ffi::CString;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ffi::{CStr, c_char, c_int};
use core::ptr;

use quoll_dex::mutf8;
use quoll_os::Mutex;
use quoll_vm::{JavaString, Loader, Method, Natives, Object, Result, Thread, errors, native};

use crate::env::Env;
use crate::invocation::{VM, Vm};

const RTLD_NOW: c_int = 2;

unsafe extern "C" {
    fn dlopen(path: *const c_char, flags: c_int) -> usize;
    fn dlsym(library: usize, name: *const c_char) -> usize;
    fn dlerror() -> *const c_char;
}

/// Libraries are never unloaded, since their loaders are not.
static LOADED: Mutex<Vec<Library>> = Mutex::new(Vec::new());

#[derive(Clone, Copy)]
struct Library {
    handle: usize,
    loader: &'static Loader,
    has_failed: bool,
}

pub static RUNTIME: Natives = Natives::new("java/lang/Runtime", &[native("nativeLoad", native_load)]);

/// Gives the reason if it fails. libcore holds a lock meanwhile, so loads do not overlap unless they are nested.
fn native_load(
    thread: &Thread,
    path: JavaString,
    loader: Option<Object>,
    _: Option<Object>,
) -> Result<Option<JavaString>> {
    load(thread, &format!("{path}"), Loader::of(thread, loader)?)
        .err()
        .map(|reason| JavaString::new(thread, &reason))
        .transpose()
}

fn load(thread: &Thread, path: &str, loader: &'static Loader) -> core::result::Result<(), String> {
    let name = CString::new(path).map_err(|_| format!("\"{path}\" is not the name of a file"))?;
    // SAFETY: the program asked for the library's constructors to run.
    let handle = thread.outside(|| unsafe {
        match dlopen(name.as_ptr(), RTLD_NOW) {
            0 => Err(format!("dlopen failed: {}", CStr::from_ptr(dlerror()).to_string_lossy())),
            handle => Ok(handle),
        }
    })?;
    let index = {
        let mut loaded = LOADED.lock();
        match loaded.iter().find(|library| library.handle == handle) {
            Some(library) if !ptr::eq(library.loader, loader) => {
                return Err(format!("\"{path}\" is already loaded by another ClassLoader"));
            }
            Some(library) if library.has_failed => {
                return Err(format!("JNI_OnLoad failed on a previous attempt to load \"{path}\""));
            }
            Some(_) => return Ok(()),
            None => loaded.push(Library { handle, loader, has_failed: false }),
        }
        loaded.len() - 1
    };
    let env = Env::of(thread);
    let (depth, outer) = (env.push_frame(), env.loading_for.replace(Some(loader)));
    // SAFETY: the specification gives the function this type.
    let version = thread.outside(|| unsafe {
        type OnLoad = Option<unsafe extern "C" fn(&Vm, usize) -> i32>;
        core::mem::transmute::<usize, OnLoad>(dlsym(handle, c"JNI_OnLoad".as_ptr())).map(|on_load| on_load(&VM, 0))
    });
    env.loading_for.set(outer);
    env.pop_frames(Some(depth));
    let reason = match version {
        _ if thread.exception().is_some() => format!("JNI_OnLoad in \"{path}\" threw {}", thread.describe_exception()),
        Some(crate::ERROR) => format!("JNI_ERR returned from JNI_OnLoad in \"{path}\""),
        Some(version) if !crate::is_known_version(version) => {
            format!("Bad JNI version returned from JNI_OnLoad in \"{path}\": {version}")
        }
        _ => return Ok(()),
    };
    LOADED.lock()[index].has_failed = true;
    Err(reason)
}

/// The function for `method` in the libraries of its class's loader.
pub fn find(thread: &Thread, method: &Method) -> Result<usize> {
    let short = format!("Java_{}_{}", mangle(method.class().name_with_slashes()), mangle(method.name));
    let long = format!("{short}__{}", method.signature.parameter_descriptors().map(mangle).collect::<String>());
    let mut libraries = LOADED.lock().clone();
    libraries.retain(|library| ptr::eq(library.loader, method.class().loader) && !library.has_failed);
    let symbols = [&short, &long].map(|name| CString::new(name.as_str()).unwrap_or_default());
    let candidates = libraries.iter().flat_map(|library| symbols.iter().map(|symbol| (library.handle, symbol)));
    // SAFETY: the handle is from `dlopen`.
    let mut addresses = candidates.map(|(handle, symbol)| unsafe { dlsym(handle, symbol.as_ptr()) });
    let found = thread.outside(|| addresses.find(|&address| address != 0));
    found.ok_or_else(|| {
        throw!(thread, errors::UNSATISFIED_LINK, "No implementation found for {method} (tried {short} and {long})")
    })
}

fn mangle(name: &[u8]) -> String {
    let escape = |unit: u16| match char::from_u32(unit.into()) {
        Some(letter) if letter.is_ascii_alphanumeric() => letter.into(),
        Some('/') => "_".into(),
        Some('_') => "_1".into(),
        Some(';') => "_2".into(),
        Some('[') => "_3".into(),
        _ => format!("_0{unit:04x}"),
    };
    mutf8::decode(name).map(escape).collect()
}

#[test]
fn names_are_mangled() {
    assert_eq!(mangle("[La/b_c$é;".as_bytes()), "_3La_b_1c_00024_000e9_2");
}
