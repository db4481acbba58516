//! What the whole process shares, and its start.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::sync::atomic::Ordering::{Acquire, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr};

use hashbrown::HashMap;
use quoll_heap::Heap;
use smallvec::SmallVec;
use spin::Once;

use crate::intern::Interned;
use crate::names::PRIMITIVES;
use crate::resolve::Referrer;
use crate::{Class, Loader, Method, NativeFn, Natives, Object, Pool, Result, Thread, arena, errors, files};

static RUNTIME: AtomicPtr<Runtime> = AtomicPtr::new(core::ptr::null_mut());
static BOOT_LOADER: Once<&'static Loader> = Once::new();

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Mode {
    /// Hot methods are compiled.
    #[default]
    Mixed,
    /// `-Xint`
    Interpret,
    /// `-Xcompile`: each method is compiled at its first call.
    Compile,
}

/// How much the compiler tells of its work.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default)]
pub enum Verbosity {
    #[default]
    Silent,
    /// `-verbose:jit`
    Events,
    /// `-verbose:code`
    Code,
}

#[derive(Clone, Default)]
pub struct Options {
    pub mode: Mode,
    pub verbosity: Verbosity,
    pub heap_bytes: usize,
    /// The stack of a thread that asks for no size.
    pub stack_bytes: usize,
    pub boot_class_path: Vec<String>,
    pub class_path: String,
    /// Each is `NAME=VALUE`.
    pub properties: Vec<String>,
}

/// The parts of the runtime that other crates have. In each, the words are the instruction's registers.
pub struct Hooks {
    /// Runs the native method that is the thread's [`Thread::current_method`], when Rust has none for it.
    pub call_foreign: NativeFn,
    /// The static method that does the work of the call site `index`, if a method can. It is asked once for each
    /// instruction, though threads can race.
    pub link_call_site: fn(&Thread, Referrer, index: u32) -> Result<&'static Method>,
    /// `invoke-polymorphic` of the method `index` with the prototype `proto`.
    pub invoke_polymorphic: unsafe fn(&Thread, Referrer, index: u32, proto: u32, words: &[u32]) -> Result<u64>,
    /// `const-method-handle` and `const-method-type`.
    pub method_handle: fn(&Thread, Referrer, index: u32) -> Result<Object>,
    pub method_type: fn(&Thread, Referrer, proto: u32) -> Result<Object>,
    /// Is called on a thread that is about to leave the runtime.
    pub thread_ends: fn(&Thread),
}

pub struct Runtime {
    pub heap: &'static Heap,
    pub options: Options,
    pub hooks: Hooks,
    pub object: &'static Class,
    pub class: &'static Class,
    pub string: &'static Class,
    /// By the letter of their elements.
    primitive_arrays: [Option<&'static Class>; 26],
    pub(crate) natives: HashMap<&'static [u8], SmallVec<[&'static Natives; 2]>>,
    pub(crate) interned: Interned,
    is_started: AtomicBool,
    /// An `OutOfMemoryError` and a `StackOverflowError`, for when none can be made.
    spare_errors: Once<[Object; 2]>,
}

/// Only once [`Runtime::start`] has made it, as it has wherever there is a [`Thread`] to run Java on.
#[inline(always)]
pub fn runtime() -> &'static Runtime {
    // SAFETY: it is null or points to the runtime, which is never freed.
    match unsafe { RUNTIME.load(Acquire).as_ref() } {
        Some(runtime) => runtime,
        None => abort(format_args!("the boot class path lacks the core classes")),
    }
}

pub(crate) fn boot_loader() -> &'static Loader {
    BOOT_LOADER.call_once(|| arena::keep(Loader::default()))
}

/// Ends the process for a fault of the runtime or of its installation.
#[cold]
pub(crate) fn abort(reason: fmt::Arguments<'_>) -> ! {
    panic!("{reason}")
}

impl Runtime {
    /// Loads the core classes, and makes the calling thread the runtime's first. It has no `java.lang.Thread` yet.
    ///
    /// `stack` is the part of the calling thread's stack that Java may use.
    pub fn start(
        options: Options,
        hooks: Hooks,
        natives: impl Iterator<Item = &'static Natives>,
        stack: core::ops::Range<usize>,
    ) -> core::result::Result<&'static Thread, String> {
        crate::jit::start(options.mode);
        let boot = boot_loader();
        let open = |path: &String| files::open_trusted(path).map_err(|reason| format!("{path}: {reason}"));
        let path = options.boot_class_path.iter().map(|path| Ok(Pool::new(open(path)?, boot)));
        let path = path.collect::<core::result::Result<_, String>>()?;
        boot.path.call_once(|| path);

        let heap = Heap::new(quoll_heap::Options { max_bytes: options.heap_bytes, ..Default::default() });
        let heap = heap.ok_or_else(|| format!("a heap of {} bytes cannot be mapped", options.heap_bytes))?;
        let thread = Thread::enter(heap, stack, false).ok_or("a stack cannot be mapped")?;
        Self::make(thread, heap, options, hooks, natives).map_err(|_| thread.describe_exception())?;
        Ok(thread)
    }

    fn make(
        thread: &Thread,
        heap: &'static Heap,
        options: Options,
        hooks: Hooks,
        tables: impl Iterator<Item = &'static Natives>,
    ) -> Result<()> {
        let boot = boot_loader();
        let mut primitive_arrays = [None; 26];
        for (descriptor, _) in PRIMITIVES {
            let class = boot.record(Class::primitive(descriptor, boot));
            if descriptor != b"V" {
                primitive_arrays[usize::from(descriptor[0] - b'A')] = Some(class.array_class(thread)?);
            }
        }
        let mut natives = HashMap::<_, SmallVec<_>>::with_capacity(128);
        tables.for_each(|table| natives.entry(table.class.as_bytes()).or_default().push(table));
        let runtime = arena::keep(Self {
            heap,
            options,
            hooks,
            object: boot.load(thread, b"Ljava/lang/Object;")?,
            class: boot.load(thread, b"Ljava/lang/Class;")?,
            string: boot.load(thread, b"Ljava/lang/String;")?,
            primitive_arrays,
            natives,
            interned: Interned::new(),
            is_started: AtomicBool::new(false),
            spare_errors: Once::new(),
        });
        RUNTIME.store(core::ptr::from_ref(runtime).cast_mut(), Release);
        runtime.string.initialise(thread)?;
        runtime.class.initialise(thread)?;
        let spare =
            |name, message| Ok(thread.new_throwable(runtime.boot_class(thread, name)?, Some(message))?.pin(thread));
        let spares = [
            spare(errors::OUT_OF_MEMORY, "There is no room even for this error's stack trace")?,
            spare(errors::STACK_OVERFLOW, "There is no room even for this error's stack trace")?,
        ];
        runtime.spare_errors.call_once(|| spares);
        runtime.is_started.store(true, Release);
        Ok(())
    }

    pub(crate) fn is_started(&self) -> bool {
        self.is_started.load(Acquire)
    }

    pub(crate) fn spare_error(&self, is_for_stack: bool) -> Option<Object> {
        Some(self.spare_errors.get()?[usize::from(is_for_stack)])
    }

    pub fn boot_loader(&self) -> &'static Loader {
        boot_loader()
    }

    /// `name` has slashes, or is an array's descriptor.
    pub fn boot_class(&self, thread: &Thread, name: &str) -> Result<&'static Class> {
        boot_loader().load(thread, &crate::names::descriptor(name.as_bytes()))
    }

    /// The primitive type, or `void`, whose descriptor is `letter`.
    pub fn primitive(&self, letter: u8) -> Option<&'static Class> {
        boot_loader().loaded(&[letter])
    }

    #[inline(always)]
    pub fn primitive_array(&self, letter: u8) -> &'static Class {
        self.primitive_arrays[usize::from(letter - b'A')].expect("it is the letter of a primitive type")
    }

    /// Every table of natives, in no order.
    pub fn natives(&self) -> impl Iterator<Item = &'static Natives> {
        self.natives.values().flatten().copied()
    }
}
