//! The dynamic linker: which objects are loaded, and in which order their symbols are searched.

mod dynamic;
mod image;
mod libdl;
mod object;
mod packed;
mod relocate;
mod search;
mod symbols;
mod tls;

use alloc::ffi::CString;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::cell::{Cell, RefCell};
use core::ffi::CStr;

use dynamic::tag;
use image::Image;
use object::{Object, Source};
pub use search::file_name;

use crate::lock::Lock;
use crate::musl::Text;
use crate::system::{Shown, checked, setting};

/// The error is a message for the user.
pub type Result<T, E = String> = core::result::Result<T, E>;

unsafe extern "C" {
    fn readlink(path: Text, buffer: *mut u8, bytes: usize) -> isize;
}

struct Linker {
    /// In the order of loading. The program is the first.
    objects: RefCell<Vec<Rc<Object>>>,
    /// In the order in which their constructors ran.
    constructed: RefCell<Vec<Rc<Object>>>,
    unloads: Cell<u64>,
}

// SAFETY: no `Rc` of the linker's is kept outside its lock, so they all pass between threads together.
unsafe impl Send for Linker {}

static LINKER: Lock<Linker> = Lock::new(Linker {
    objects: RefCell::new(Vec::new()),
    constructed: RefCell::new(Vec::new()),
    unloads: Cell::new(0),
});

/// Says which file a message is about.
fn about(path: &CStr) -> impl Fn(String) -> String {
    move |message| format!("{}: {message}", Shown(path.to_bytes()))
}

fn includes(objects: &[Rc<Object>], object: &Rc<Object>) -> bool {
    objects.iter().any(|other| Rc::ptr_eq(other, object))
}

/// `roots` and all that they need, breadth first.
fn closure(mut roots: Vec<Rc<Object>>) -> Vec<Rc<Object>> {
    let mut next = 0;
    while let Some(object) = roots.get(next).cloned() {
        for needed in &*object.needed.borrow() {
            if !includes(&roots, needed) {
                roots.push(needed.clone());
            }
        }
        next += 1;
    }
    roots
}

/// Loads and relocates the program that the kernel mapped, and its libraries.
pub fn link_program() -> Result<()> {
    let path = program_path();
    let program = Image::of_program().and_then(|image| Object::new(path.clone(), Source::Program, image));
    let program = Rc::new(program.map_err(about(&path))?);
    let mut objects = vec![program.clone()];
    let preloads = setting(c"LD_PRELOAD").unwrap_or_default().split(|byte| b": ".contains(byte));
    for name in preloads.filter(|name| !name.is_empty()) {
        let library = search::find(name, &program, &mut objects, true).map_err(about(c"LD_PRELOAD"))?;
        program.needed.borrow_mut().push(library);
    }
    objects.iter().for_each(|object| object.interposes.set(true));
    link(&mut objects, 0)?;
    for object in &objects {
        object.is_pinned.set(true);
        object.is_global.set(true);
    }
    tls::install(&objects);
    LINKER.with(|linker| *linker.objects.borrow_mut() = objects);
    Ok(())
}

pub fn construct_program() {
    LINKER.with(|linker| linker.program().construct(&linker.constructed));
}

/// Keeps the object that holds an address loaded, because something will call into it later.
pub fn pin(address: usize) {
    LINKER.with(|linker| linker.object_at(address).iter().for_each(|object| object.is_pinned.set(true)));
}

fn program_path() -> CString {
    let mut buffer = vec![0; linux_raw_sys::general::PATH_MAX as usize];
    // SAFETY: the buffer has that size, and the first argument is a string or null.
    unsafe {
        match checked(readlink(c"/proc/self/exe".into(), buffer.as_mut_ptr(), buffer.len())) {
            Ok(length) => CString::new(&buffer[..length]).unwrap_or_default(),
            Err(_) => (*crate::start::arguments().1).map(|name| name.get().into()).unwrap_or_default(),
        }
    }
}

/// Adds what the objects from `first` on need, and makes them all ready for their constructors.
fn link(objects: &mut Vec<Rc<Object>>, first: usize) -> Result<()> {
    let mut next = first;
    while let Some(object) = objects.get(next).cloned() {
        for name in object.dynamic.strings(tag::DT_NEEDED) {
            let library = search::find(name, &object, objects, true).map_err(about(&object.path))?;
            object.needed.borrow_mut().push(library);
        }
        next += 1;
    }
    let (old, new) = objects.split_at(first);
    tls::place(old, new)?;

    // Unlike on Linux, a library's own symbols come before those of the program's libraries.
    let mut scope: Vec<_> = objects.iter().filter(|object| object.interposes.get()).cloned().collect();
    scope.extend(closure(new.iter().take(1).cloned().collect()));
    scope.extend(old.iter().filter(|object| object.is_global.get()).cloned());
    let files = || new.iter().rev().filter(|object| !matches!(object.source, Source::Shim(_)));
    let mut indirect = Vec::new();
    files().try_for_each(|object| relocate::relocate(object, &scope, &mut indirect).map_err(about(&object.path)))?;
    // SAFETY: all are relocated, and are sealed afterwards.
    indirect.into_iter().for_each(|relocation| unsafe { relocation.apply() });
    files().try_for_each(|object| object.image.seal().map_err(about(&object.path)))
}

impl Linker {
    fn program(&self) -> Rc<Object> {
        self.objects.borrow()[0].clone()
    }

    fn object_at(&self, address: usize) -> Option<Rc<Object>> {
        self.objects.borrow().iter().find(|object| object.image.contains(address)).cloned()
    }

    /// If it fails, nothing has changed.
    fn load(&self, name: &[u8], parent: &Object, may_load: bool) -> Result<Rc<Object>> {
        let mut objects = self.objects.borrow().clone();
        let first = objects.len();
        let library = search::find(name, parent, &mut objects, may_load)?;
        if let Err(message) = link(&mut objects, first) {
            objects[first..].iter().for_each(|object| object.needed.borrow_mut().clear());
            return Err(message);
        }
        // Other threads' blocks could not be taken from them.
        objects[first..]
            .iter()
            .filter(|object| object.tls.get().is_some())
            .for_each(|object| object.is_pinned.set(true));
        *self.objects.borrow_mut() = objects;
        Ok(library)
    }

    /// Unloads what nothing uses any more. A destructor may open or close other libraries.
    fn collect(&self) {
        let mut ended = Vec::new();
        loop {
            let is_root = |object: &&Rc<Object>| object.is_pinned.get() || object.opens.get() > 0;
            let used = closure(self.objects.borrow().iter().filter(is_root).cloned().collect());
            let Some(index) = self.constructed.borrow().iter().rposition(|object| !includes(&used, object)) else {
                break;
            };
            let object = self.constructed.borrow_mut().remove(index);
            object.opens.set(1);
            object.destruct();
            object.opens.set(0);
            self.objects.borrow_mut().retain(|other| !Rc::ptr_eq(other, &object));
            self.unloads.update(|count| count + 1);
            ended.push(object);
        }
        ended.iter().for_each(|object| object.needed.borrow_mut().clear());
    }
}
