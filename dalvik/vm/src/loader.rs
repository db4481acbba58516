//! Class loaders: the boot loader, which reads its own files, and those that are written in Java.

use alloc::vec::Vec;
use core::ptr;

use hashbrown::HashMap;
use quoll_dex::{DexFile, access};
use quoll_os::Mutex;
use spin::Once;

use crate::class::Definition;
use crate::names::{self, Pretty, Text};
use crate::{
    BootClass, BootField, BootMethod, Class, JavaString, Object, Pool, Result, Thread, arena, constraints, errors,
    runtime,
};

const CLASS_LOADER: &str = "java/lang/ClassLoader";
const LOAD: &str = "(Ljava/lang/String;)Ljava/lang/Class;";
const PLAIN_LOADERS: [&[u8]; 3] =
    [b"Ldalvik/system/PathClassLoader;", b"Ldalvik/system/DexClassLoader;", b"Ldalvik/system/InMemoryDexClassLoader;"];

static BOOT_CLASS_LOADER: BootClass = BootClass::new("java/lang/BootClassLoader");
/// libcore leaves this field to the runtime, so it holds the address of our loader.
static ADDRESS: BootField<i64> = BootField::new(CLASS_LOADER, "classTable");
static PARENT: BootField<Option<Object>> = BootField::new(CLASS_LOADER, "parent");
static FIND_CLASS: BootMethod = BootMethod::new(CLASS_LOADER, "findClass", LOAD);
static LOAD_CLASS: BootMethod = BootMethod::new(CLASS_LOADER, "loadClass", LOAD);
static SYSTEM_LOADER: BootMethod = BootMethod::new(CLASS_LOADER, "getSystemClassLoader", "()Ljava/lang/ClassLoader;");

/// Guards the setting of [`ADDRESS`].
static REGISTRATION: Mutex<()> = Mutex::new(());
/// One for each file that a loader other than the boot loader has defined a class from.
static POOLS: Mutex<Vec<&'static Pool>> = Mutex::new(Vec::new());

#[derive(Default)]
pub struct Loader {
    /// Its `ClassLoader`, which lives for ever. The boot loader has none.
    pub object: Option<Object>,
    /// The classes that it defined, and those that it got from other loaders.
    classes: Mutex<HashMap<&'static [u8], &'static Class>>,
    /// The boot class path.
    pub(crate) path: Once<Vec<&'static Pool>>,
}

/// A class whose supertypes a thread is loading. They form a list on its stack.
pub(crate) struct Defining {
    pool: &'static Pool,
    index: u32,
    outer: *const Defining,
}

impl Loader {
    /// The loader of the class path.
    pub fn system(thread: &Thread) -> Result<&'static Self> {
        Self::of(thread, SYSTEM_LOADER.call(thread, ())?)
    }

    /// The loader of a `ClassLoader`. Null stands for the boot loader.
    pub fn of(thread: &Thread, object: Option<Object>) -> Result<&'static Self> {
        let Some(object) = object else { return Ok(runtime::boot_loader()) };
        if object.class() == BOOT_CLASS_LOADER.get(thread)? {
            return Ok(runtime::boot_loader());
        }
        if ADDRESS.get(thread, object)? == 0 {
            object.pin(thread);
            let _guard = REGISTRATION.lock();
            if ADDRESS.get(thread, object)? == 0 {
                let loader = arena::keep(Self { object: Some(object), ..Self::default() });
                core::sync::atomic::fence(core::sync::atomic::Ordering::Release);
                ADDRESS.set(thread, object, ptr::from_ref(loader) as i64)?;
            }
        }
        // SAFETY: the field holds the address that was stored above.
        Ok(unsafe { &*(ADDRESS.get(thread, object)? as *const Self) })
    }

    #[inline]
    pub fn is_boot(&self) -> bool {
        self.object.is_none()
    }

    /// The class of this name that it has defined or been asked for.
    pub fn loaded(&self, descriptor: &[u8]) -> Option<&'static Class> {
        self.classes.lock().get(descriptor).copied()
    }

    /// Makes `class` its class of that name, unless it has one. Returns the one that it has.
    pub fn record(&self, class: &'static Class) -> &'static Class {
        self.classes.lock().entry(class.descriptor).or_insert(class)
    }

    /// Loads any type for code that names it. One that is absent throws `NoClassDefFoundError`.
    pub fn load(&'static self, thread: &Thread, descriptor: &[u8]) -> Result<&'static Class> {
        self.load_by_name(thread, descriptor).map_err(|thrown| match thread.exception_is(errors::CLASS_NOT_FOUND) {
            true => thread.throw_wrapped(
                errors::NO_CLASS_DEF_FOUND,
                Some(format_args!("Failed resolution of: {}", Text(descriptor))),
            ),
            false => thrown,
        })
    }

    /// The same, but one that is absent throws `ClassNotFoundException`.
    pub fn load_by_name(&'static self, thread: &Thread, descriptor: &[u8]) -> Result<&'static Class> {
        if let Some(class) = self.loaded(descriptor) {
            return Ok(class);
        }
        thread.check_stack()?;
        let found = match (descriptor, self.object) {
            ([b'[', component @ ..], _) => Some(self.load_component(thread, component)?.array_class(thread)?),
            ([b'L', _, .., b';'], None) => self.find_in_files(thread, descriptor, usize::MAX)?,
            ([b'L', _, .., b';'], Some(object)) => Some(Self::ask(thread, object, descriptor)?),
            ([_], _) => runtime::boot_loader().loaded(descriptor),
            _ => None,
        };
        let class = found
            .ok_or_else(|| throw!(thread, errors::CLASS_NOT_FOUND, "{}", Text(&names::binary_name(descriptor))))?;
        self.admit(thread, class)
    }

    /// As on Android, there can be arrays of a class that could not be linked.
    pub(crate) fn load_component(&'static self, thread: &Thread, descriptor: &[u8]) -> Result<&'static Class> {
        self.load_by_name(thread, descriptor).or_else(|thrown| {
            let promised = constraints::promised(self, descriptor).filter(|_| thread.exception_is(errors::LINKAGE));
            promised.inspect(|_| _ = thread.take_exception()).ok_or(thrown)
        })
    }

    /// Defines the class from the first `count` files of the boot class path, if they have it.
    pub fn find_in_files(&self, thread: &Thread, descriptor: &[u8], count: usize) -> Result<Option<&'static Class>> {
        let mut pools = self.path.get().into_iter().flatten().take(count);
        let found = pools.find_map(|&pool| Some((pool, pool.file?.find_class(descriptor)?)));
        found.map(|(pool, index)| self.define_from(thread, pool, index)).transpose()
    }

    /// How many loaders lie from `object` up to the boot loader, if all are libcore's own that ask their parents first. As
    /// on ART, the boot loader is above one that has no parent.
    fn plain_depth(thread: &Thread, object: Object) -> Result<Option<usize>> {
        let (boot, mut next, mut depth) = (BOOT_CLASS_LOADER.get(thread)?, Some(object), 0);
        while let Some(loader) = next.filter(|loader| loader.class() != boot) {
            if !loader.class().loader.is_boot() || !PLAIN_LOADERS.contains(&loader.class().descriptor) {
                return Ok(None);
            }
            (next, depth) = (PARENT.get(thread, loader)?, depth + 1);
        }
        Ok(Some(depth))
    }

    /// Calls the loader's Java code.
    fn ask(thread: &Thread, object: Object, descriptor: &[u8]) -> Result<&'static Class> {
        let depth = Self::plain_depth(thread, object)?;
        // Such a loader would ask the boot loader first, which says no by throwing. That is slow, so it is done here.
        if depth.is_some() {
            let boot = runtime::boot_loader();
            let known = boot.loaded(descriptor).map(Some).map(Ok);
            if let Some(class) = known.unwrap_or_else(|| boot.find_in_files(thread, descriptor, usize::MAX))? {
                return Ok(class);
            }
        }
        let method = if depth == Some(1) { &FIND_CLASS } else { &LOAD_CLASS };
        let name = JavaString::from_mutf8(thread, &names::binary_name(descriptor))?;
        let Some(mirror) = method.call::<Option<Object>>(thread, (object, name))? else {
            return Err(throw!(thread, errors::NULL_POINTER, "ClassLoader.loadClass returned null for {name}"));
        };
        let class = Class::from_mirror(thread, mirror)?;
        if class.descriptor != descriptor {
            return Err(throw!(
                thread,
                errors::NO_CLASS_DEF_FOUND,
                "Initiating class loader returned class {class} instead of {name}"
            ));
        }
        Ok(class)
    }

    /// Defines the class `index` of `file`, unless it has one of that name.
    pub fn define(
        &'static self,
        thread: &Thread,
        file: &'static DexFile<'static>,
        index: u32,
    ) -> Result<&'static Class> {
        if self.is_boot() {
            return Err(throw!(thread, "java/lang/SecurityException", "The boot class loader takes no other files"));
        }
        arena::check_budget(thread)?;
        let mut pools = POOLS.lock();
        let known = pools.iter().copied().find(|pool| pool.file.is_some_and(|other| ptr::eq(other, file)));
        let pool = known.unwrap_or_else(|| Pool::new(file, self));
        pools.extend(known.is_none().then_some(pool));
        drop(pools);
        if !ptr::eq(pool.loader, self) {
            let class = Pretty(file.type_descriptor(file.class_def(index).class));
            return Err(throw!(
                thread,
                errors::INTERNAL,
                "Attempt to register dex file of {class} with multiple class loaders"
            ));
        }
        self.define_from(thread, pool, index)
    }

    fn define_from(&self, thread: &Thread, pool: &'static Pool, index: u32) -> Result<&'static Class> {
        let file = pool.file.expect("a class is defined from a file");
        let descriptor = file.type_descriptor(file.class_def(index).class);
        if let Some(class) = self.loaded(descriptor) {
            return Ok(class);
        }
        let this = Defining { pool, index, outer: thread.defining.get() };
        // SAFETY: each entry is in a frame of this function that is further out on this thread's stack.
        let mut outer = core::iter::successors(unsafe { this.outer.as_ref() }, |entry| unsafe { entry.outer.as_ref() });
        if outer.any(|entry| ptr::eq(entry.pool, pool) && entry.index == index) {
            return Err(throw!(thread, errors::CLASS_CIRCULARITY, "{}", Pretty(descriptor)));
        }
        thread.defining.set(&this);
        let definition = Definition::read(thread, pool, index);
        thread.defining.set(this.outer);
        let definition = definition?;
        let superclass = definition.superclass;
        let class = definition.link(thread).inspect_err(|_| {
            // Its place in the hierarchy is taken by a class that has no members and no instances.
            if !self.is_boot()
                && thread.exception_is(errors::LINKAGE)
                && constraints::promised(pool.loader, descriptor).is_none()
            {
                let flags = file.class_def(index).access_flags | access::ABSTRACT;
                let erroneous = Definition::new(descriptor, flags, pool.loader, superclass).link(thread);
                erroneous.into_iter().for_each(|class| constraints::promise(pool.loader, class));
            }
        })?;
        pool.loader.admit(thread, class)
    }
}
