//! `libdl.so`. A handle is the address of an object, and is looked for in the list before it is used.

use alloc::ffi::CString;
use alloc::rc::Rc;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::arch::global_asm;

use linux_raw_sys::elf_uapi::{Elf64_Phdr, PT_LOAD};

use super::object::{Definition, Object, Source, resolve_indirect};
use super::symbols::Wanted;
use super::{LINKER, Linker, Result, closure};
use crate::musl::{Pointer, Text};
use crate::system::{PAGE_BYTES, Shown};
use crate::thread;

const RTLD_LAZY_OR_NOW: i32 = 3;
const RTLD_NOLOAD: i32 = 4;
const RTLD_GLOBAL: i32 = 0x100;
const RTLD_NODELETE: i32 = 0x1000;
const RTLD_DEFAULT: usize = 0;
const RTLD_NEXT: usize = usize::MAX;

// These depend on who calls, so the return address is added to their arguments.
global_asm!(
    code!("dlopen", "mov x2, #0; mov x3, x30; b {open}"),
    code!("android_dlopen_ext", "mov x3, x30; b {open}"),
    code!("dlsym", "mov x2, #0; mov x3, x30; b {find}"),
    code!("dlvsym", "mov x3, x30; b {find}"),
    open = sym open,
    find = sym find,
);

/// Runs `work` under the lock, and keeps its complaint for `dlerror`.
fn reporting<T>(function: &str, work: impl FnOnce(&Linker) -> Result<T>) -> Option<T> {
    let keep = |message| thread::current().error.set(CString::new(format!("{function} failed: {message}")).ok());
    LINKER.with(work).map_err(keep).ok()
}

impl Linker {
    fn by_handle(&self, handle: usize) -> Result<Rc<Object>> {
        let object = self.objects.borrow().iter().find(|object| Rc::as_ptr(object) as usize == handle).cloned();
        object.filter(|object| object.opens.get() > 0).ok_or_else(|| format!("{handle:#x} is not an open handle"))
    }

    fn caller(&self, address: usize) -> Rc<Object> {
        self.object_at(address).unwrap_or_else(|| self.program())
    }

    fn scope(&self, handle: usize, caller: usize) -> Result<Vec<Rc<Object>>> {
        let (objects, caller) = (self.objects.borrow(), self.caller(caller));
        let is_caller = |object: &Rc<Object>| Rc::ptr_eq(object, &caller);
        let skipped = if handle == RTLD_NEXT { objects.iter().position(is_caller).map_or(0, |at| at + 1) } else { 0 };
        let global = objects[skipped..].iter().filter(|object| object.is_global.get()).cloned();
        Ok(match handle {
            RTLD_DEFAULT => global.chain(closure(vec![caller.clone()])).collect(),
            RTLD_NEXT => global.chain(closure(vec![caller.clone()]).into_iter().skip(1)).collect(),
            _ => match self.by_handle(handle)? {
                program if program.source == Source::Program => global.collect(),
                library => closure(vec![library]),
            },
        })
    }
}

/// `extras` is the first field of an `android_dlextinfo`, its flags.
unsafe extern "C" fn open(name: Option<Text>, flags: i32, extras: Option<&u64>, caller: usize) -> usize {
    let work = |linker: &Linker| {
        if flags & !(RTLD_LAZY_OR_NOW | RTLD_NOLOAD | RTLD_GLOBAL | RTLD_NODELETE) != 0 {
            return Err(format!("the flags {flags:#x} are not valid"));
        }
        if let Some(extras) = extras.filter(|&&extras| extras != 0) {
            return Err(format!("the ANDROID_DLEXT flags {extras:#x} are not supported"));
        }
        let object = match name {
            Some(name) => linker.load(name.bytes(), &linker.caller(caller), flags & RTLD_NOLOAD == 0)?,
            None => linker.program(),
        };
        object.opens.update(|count| count + 1);
        object.is_pinned.update(|is_pinned| is_pinned || flags & RTLD_NODELETE != 0);
        if flags & RTLD_GLOBAL != 0 {
            closure(vec![object.clone()]).iter().for_each(|object| object.is_global.set(true));
        }
        object.construct(&linker.constructed);
        Ok(Rc::as_ptr(&object) as usize)
    };
    reporting("dlopen", work).unwrap_or(0)
}

unsafe extern "C" fn find(handle: usize, name: Option<Text>, version: Option<Text>, caller: usize) -> usize {
    let work = |linker: &Linker| {
        let wanted = Wanted::new(name.ok_or("the name is null")?.bytes(), version.map(|version| version.bytes()));
        match linker.scope(handle, caller)?.iter().find_map(|object| object.find(&wanted)) {
            Some(Definition::Address(address)) => Ok(address),
            Some(Definition::Indirect(resolver)) => Ok(resolve_indirect(resolver)),
            Some(Definition::ThreadLocal(module, offset)) => Ok(module.address() + offset),
            None => Err(format!("undefined symbol: {}", Shown(wanted.name))),
        }
    };
    reporting("dlsym", work).unwrap_or(0)
}

/// `Dl_info`.
#[repr(C)]
pub struct Location {
    path: Text,
    base: usize,
    name: Option<Text>,
    address: usize,
}

/// `struct dl_phdr_info`.
#[repr(C)]
pub struct Headers {
    bias: usize,
    path: Text,
    headers: *const Elf64_Phdr,
    count: u16,
    loads: u64,
    unloads: u64,
    tls_module: usize,
    tls_address: usize,
}

exports! {
    fn dlclose(handle: usize) -> i32 {
        let work = |linker: &Linker| {
            linker.by_handle(handle)?.opens.update(|count| count - 1);
            linker.collect();
            Ok(0)
        };
        reporting("dlclose", work).unwrap_or(-1)
    }

    fn dlerror() -> Option<Text> {
        let thread = thread::current();
        let message = thread.error.take()?;
        let text = Text::from(&*message);
        thread.returned[0].set(Some(message));
        Some(text)
    }

    fn dladdr(address: usize, location: *mut Location) -> i32 {
        LINKER.with(|linker| {
            let Some(object) = linker.object_at(address) else { return 0 };
            let lowest = object.image.segments(PT_LOAD).map(|segment| segment.p_vaddr).min().unwrap_or(0);
            let base = object.image.address(lowest) & !(PAGE_BYTES - 1);
            let symbol = object.symbol_at(address);
            let (name, address) = symbol.map_or((None, 0), |(name, start)| (Some(name.into()), start));
            location.write(Location { path: (&*object.path).into(), base, name, address });
            1
        })
    }

    /// Unwinders call this for each frame, so it uses no heap.
    fn dl_iterate_phdr(visit: unsafe extern "C" fn(&Headers, usize, Pointer) -> i32, data: Pointer) -> i32 {
        LINKER.with(|linker| {
            let mut results = (0..).map_while(|index| linker.objects.borrow().get(index).cloned()).map(|object| {
                let tls = object.tls.get();
                let headers = Headers {
                    bias: object.image.bias,
                    path: (&*object.path).into(),
                    headers: object.image.mapped_headers(),
                    count: object.image.headers.len() as u16,
                    loads: linker.objects.borrow().len() as u64 + linker.unloads.get(),
                    unloads: linker.unloads.get(),
                    tls_module: tls.map_or(0, |module| &raw const *module as usize),
                    tls_address: tls.and_then(|module| Some(thread::pointer() + module.fixed_offset()?)).unwrap_or(0),
                };
                visit(&headers, size_of::<Headers>(), data)
            });
            results.find(|&result| result != 0).unwrap_or(0)
        })
    }

    fn android_get_application_target_sdk_version() -> i32 {
        crate::API_LEVEL
    }
}
