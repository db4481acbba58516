//! Classes by their names, and `DexFile`, through which libcore's loaders define them.

use alloc::vec::Vec;

use quoll_dex::{DexFile, mutf8};
use quoll_os::Mutex;
use quoll_vm::names::{self, PRIMITIVES};
use quoll_vm::{
    Array, BootField, Class, JavaString, Loader, Natives, Object, Result, Thread, errors, files, native, runtime,
};

type Objects = Array<Option<Object>>;

/// Every file that was opened. A cookie is a `long[]` of indexes here, so a forged one does no harm.
static OPENED: Mutex<Vec<&'static DexFile<'static>>> = Mutex::new(Vec::new());

static ADDRESS: BootField<i64> = BootField::new("java/nio/Buffer", "address");

pub static CLASS: Natives = Natives::new(
    "java/lang/Class",
    &[
        native("classForName", for_name),
        native("getNameNative", |thread: &Thread, this: Object| {
            JavaString::literal(thread, &names::binary_name(Class::from_mirror(thread, this)?.descriptor))
        }),
        native("getPrimitiveClass", primitive),
    ],
);

/// libcore's own finds nothing, and leaves it to the runtime to give the boot classes to a loader that has no parent.
pub static CLASS_LOADER: Natives =
    Natives::new("java/lang/ClassLoader", &[native("findBootstrapClassOrNull", find_in_boot_files)]);

pub static VM_CLASS_LOADER: Natives =
    Natives::new("java/lang/VMClassLoader", &[native("findLoadedClass", find_loaded)]);

pub static DEX_FILE: Natives = Natives::new(
    "dalvik/system/DexFile",
    &[
        // A file stays open, since its classes are never unloaded. False says so, and true that it needs no finalising.
        native("closeDexFile", |thread: &Thread, cookie: Option<Object>| opened(thread, cookie).map(|_| true)),
        native("defineClassNative", define),
        native("getClassNameList", class_names),
        native("isBackedByOatFile", |_: &Thread, _: Option<Object>| Ok(false)),
        native("openDexFileNative", open),
        native("openInMemoryDexFilesNative", open_in_memory),
        // These two only let ART verify ahead of need. Each class is verified before it is initialised.
        native("getClassLoaderContext", |_: &Thread, _: Option<Object>, _: Option<Object>| Ok(None::<Object>)),
        native(
            "verifyInBackgroundNative",
            |_: &Thread, _: Option<Object>, _: Option<Object>, _: Option<Object>| Ok(()),
        ),
    ],
);

/// The descriptor of a name with dots, if it is well formed.
fn descriptor_of(name: JavaString) -> Option<Vec<u8>> {
    let name = mutf8::encode(name.units().iter().copied());
    let descriptor = names::descriptor(&name);
    let is_valid = match &descriptor[descriptor.iter().take_while(|&&byte| byte == b'[').count()..] {
        [b'L', inner @ .., b';'] => inner
            .split(|&byte| byte == b'/')
            .all(|part| !part.is_empty() && !part.iter().any(|byte| b";[".contains(byte))),
        element => element != b"V" && PRIMITIVES.iter().any(|(letter, _)| *letter == element),
    };
    (is_valid && !name.contains(&b'/')).then_some(descriptor)
}

fn for_name(thread: &Thread, name: JavaString, initialise: bool, loader: Option<Object>) -> Result<Object> {
    let descriptor =
        descriptor_of(name).ok_or_else(|| throw!(thread, errors::CLASS_NOT_FOUND, "Invalid name: {name}"))?;
    let class = Loader::of(thread, loader)?.load_by_name(thread, &descriptor).map_err(|thrown| {
        // As on Android, the message is the bare name, and what the loader said is the cause.
        match thread.exception_is(errors::CLASS_NOT_FOUND) {
            true => thread.throw_wrapped(errors::CLASS_NOT_FOUND, Some(format_args!("{name}"))),
            false => thrown,
        }
    })?;
    if initialise {
        class.initialise(thread)?;
    }
    class.mirror(thread)
}

fn primitive(thread: &Thread, name: JavaString) -> Result<Object> {
    let found = PRIMITIVES.iter().find(|(_, other)| other.encode_utf16().eq(name.units().iter().copied()));
    let class = found.and_then(|(letter, _)| runtime().primitive(letter[0]));
    class.ok_or_else(|| throw!(thread, errors::CLASS_NOT_FOUND, "{name}"))?.mirror(thread)
}

fn find_loaded(thread: &Thread, loader: Option<Object>, name: JavaString) -> Result<Option<Object>> {
    let loader = Loader::of(thread, loader)?;
    descriptor_of(name).and_then(|descriptor| loader.loaded(&descriptor)).map(|class| class.mirror(thread)).transpose()
}

fn find_in_boot_files(thread: &Thread, _: Object, name: JavaString) -> Result<Option<Object>> {
    let Some(descriptor) = descriptor_of(name) else { return Ok(None) };
    let class = Loader::of(thread, None)?.find_in_files(thread, &descriptor, usize::MAX)?;
    class.map(|class| class.mirror(thread)).transpose()
}

fn cookie(thread: &Thread, files: Vec<&'static DexFile<'static>>) -> Result<Array<i64>> {
    let cookie = Array::new(thread, files.len())?;
    let mut all = OPENED.lock();
    cookie.elements().iter_mut().zip(all.len() as i64..).for_each(|(element, index)| *element = index);
    all.extend(files);
    Ok(cookie)
}

fn opened(thread: &Thread, cookie: Option<Object>) -> Result<Vec<&'static DexFile<'static>>> {
    let files = cookie.and_then(Array::<i64>::from_object).and_then(|cookie| {
        let all = OPENED.lock();
        cookie.iter().map(|index| all.get(index as usize).copied()).collect()
    });
    files.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "This DexFile is closed"))
}

fn open(
    thread: &Thread,
    path: JavaString,
    _: Option<Object>,
    _: i32,
    _: Option<Object>,
    _: Option<Object>,
) -> Result<Array<i64>> {
    let path = alloc::format!("{path}");
    let files = thread.outside(|| files::open(path.as_bytes())).and_then(|files| match files.is_empty() {
        true => Err("the archive has no classes.dex; dx makes one from .class files".into()),
        false => Ok(files),
    });
    cookie(
        thread,
        files.map_err(|reason| throw!(thread, errors::IO, "Failed to open dex files from {path}: {reason}"))?,
    )
}

fn open_in_memory(
    thread: &Thread,
    buffers: Objects,
    arrays: Objects,
    starts: Array<i32>,
    ends: Array<i32>,
    _: Option<Object>,
    _: Option<Object>,
) -> Result<Array<i64>> {
    let mut all = Vec::new();
    for ((buffer, array), (start, end)) in buffers.iter().zip(arrays.iter()).zip(starts.iter().zip(ends.iter())) {
        let (buffer, count) = (buffer.ok_or_else(|| thread.throw_null())?, end.saturating_sub(start).max(0));
        let bytes: &[u8] = match (array.and_then(Array::<i8>::from_object), ADDRESS.get(thread, buffer)?) {
            (Some(array), _) => array.byte_range(thread, start, count)?,
            (None, 0) => {
                return Err(throw!(thread, errors::IO, "A buffer of DEX code must be direct or have an array"));
            }
            // SAFETY: a direct buffer has the bytes between its position and its limit.
            (None, address) => unsafe {
                core::slice::from_raw_parts((address + i64::from(start)) as *const u8, count as usize)
            },
        };
        all.extend(
            files::open_bytes(bytes)
                .map_err(|reason| throw!(thread, errors::IO, "Failed to open dex file: {reason}"))?,
        );
    }
    cookie(thread, all)
}

fn define(
    thread: &Thread,
    name: JavaString,
    loader: Option<Object>,
    cookie: Option<Object>,
    _: Option<Object>,
) -> Result<Option<Object>> {
    let descriptor = names::descriptor(&mutf8::encode(name.units().iter().copied()));
    let found = opened(thread, cookie)?.into_iter().find_map(|file| Some((file, file.find_class(&descriptor)?)));
    found.map(|(file, index)| Loader::of(thread, loader)?.define(thread, file, index)?.mirror(thread)).transpose()
}

fn class_names(thread: &Thread, cookie: Option<Object>) -> Result<Objects> {
    let of_file =
        |file: &'static DexFile| (0..file.class_count()).map(|index| file.type_descriptor(file.class_def(index).class));
    let mut descriptors: Vec<_> = opened(thread, cookie)?.into_iter().flat_map(of_file).collect();
    descriptors.sort_unstable();
    descriptors.dedup();
    Array::collect(thread, runtime().string, descriptors, |name| {
        JavaString::from_mutf8(thread, &names::binary_name(name))
    })
}
