//! The annotations that a program sees on its classes, members and parameters.

mod system;
mod value;

use alloc::vec::Vec;

use quoll_dex::{Annotation, AnnotationSet, Visibility, access};
use quoll_vm::class::Source;
use quoll_vm::{BootClass, BootMethod, Class, Method, Natives, Object, Result, Thread, errors, native};
pub use system::{CLASS as CLASS_METADATA, CONSTRUCTOR, EXECUTABLE as EXECUTABLE_METADATA, METHOD};

use crate::{Objects, field_of, method_of};

static ANNOTATION: BootClass = BootClass::new("java/lang/annotation/Annotation");
static VM_RUNTIME: BootMethod = BootMethod::new("dalvik/system/VMRuntime", "getRuntime", "()Ldalvik/system/VMRuntime;");
static TARGET_SDK: BootMethod = BootMethod::new("dalvik/system/VMRuntime", "getTargetSdkVersion", "()I");

macro_rules! natives {
    ($class:literal, $of:path, $one:literal, $all:literal, $is_present:literal $(, $more:expr)*) => {
        Natives::new($class, &[
            native($one, |thread: &Thread, this: Object, ty: Object| $of(thread, this)?.get(thread, ty)),
            native($all, |thread: &Thread, this: Object| $of(thread, this)?.all(thread)),
            native($is_present, |thread: &Thread, this: Object, ty: Object| {
                Ok($of(thread, this)?.find(thread, ty)?.is_some())
            }),
            native("getSignatureAnnotation", |thread: &Thread, this: Object| $of(thread, this)?.signature(thread)),
            $($more),*
        ])
    };
}

pub static CLASS: Natives = natives!(
    "java/lang/Class",
    Annotations::of_mirror,
    "getDeclaredAnnotation",
    "getDeclaredAnnotations",
    "isDeclaredAnnotationPresent"
);
pub static FIELD: Natives = natives!(
    "java/lang/reflect/Field",
    Annotations::of_field,
    "getAnnotationNative",
    "getDeclaredAnnotations",
    "isAnnotationPresentNative"
);
pub static EXECUTABLE: Natives = natives!(
    "java/lang/reflect/Executable",
    Annotations::of_executable,
    "getAnnotationNative",
    "getDeclaredAnnotationsNative",
    "isAnnotationPresentNative",
    native("getParameterAnnotationsNative", parameter_annotations)
);
pub static PARAMETER: Natives =
    Natives::new("java/lang/reflect/Parameter", &[native("getAnnotationNative", parameter_annotation)]);

/// Those of one thing. What no file has, has none.
#[derive(Clone, Copy)]
struct Annotations(Option<(Source, AnnotationSet<'static>)>);

impl Annotations {
    fn of_class(class: &Class) -> Self {
        Self(class.source.map(|source| (source, source.file().class_annotations(source.index))))
    }

    fn of_method(method: &Method) -> Self {
        Self(method.class().source.map(|source| (source, source.file().method_annotations(source.index, method.index))))
    }

    fn of_mirror(thread: &Thread, mirror: Object) -> Result<Self> {
        Class::from_mirror(thread, mirror).map(Self::of_class)
    }

    fn of_executable(thread: &Thread, executable: Object) -> Result<Self> {
        method_of(thread, executable).map(Self::of_method)
    }

    fn of_field(thread: &Thread, field: Object) -> Result<Self> {
        let field = field_of(thread, field)?;
        let source = field.class().source;
        Ok(Self(source.map(|source| (source, source.file().field_annotations(source.index, field.index)))))
    }

    /// One for each parameter, or none at all.
    fn of_parameters(method: &Method) -> Vec<Self> {
        let Some(source) = method.class().source else { return Vec::new() };
        let sets = source.file().parameter_annotations(source.index, method.index);
        // Compilers leave out the parameters that they add to a constructor. As on Android, only a member class's outer
        // instance is made up for, since the language specifies no other.
        let class = method.class();
        let is_shifted =
            sets.len() != 0 && method.is_constructor() && !system::is_local(class) && !class.has(access::ENUM);
        let added =
            if is_shifted { method.signature.parameter_descriptors().len().saturating_sub(sets.len()) } else { 0 };
        core::iter::repeat_n(Self(None), added).chain(sets.map(|set| Self(Some((source, set))))).collect()
    }

    fn find(self, thread: &Thread, mirror: Object) -> Result<Option<(Source, Annotation)>> {
        let wanted = Class::from_mirror(thread, mirror)?;
        let Some((source, set)) = self.0 else { return Ok(None) };
        let Some((visibility, annotation)) = set.find(wanted.descriptor) else { return Ok(None) };
        let is_it = is_visible(thread, visibility)? && annotation_type(thread, source, &annotation)? == Some(wanted);
        Ok(is_it.then_some((source, annotation)))
    }

    fn get(self, thread: &Thread, mirror: Object) -> Result<Option<Object>> {
        self.find(thread, mirror)?
            .map(|(source, annotation)| value::annotation(thread, source, &annotation))
            .transpose()
    }

    fn all(self, thread: &Thread) -> Result<Objects> {
        let mut visible = Vec::new();
        if let Some((source, set)) = self.0 {
            for (visibility, annotation) in set.iter() {
                if visibility == Visibility::Runtime && annotation_type(thread, source, &annotation)?.is_some() {
                    visible.push((source, annotation));
                }
            }
        }
        let make = |(source, annotation)| value::annotation(thread, source, &annotation);
        Objects::collect(thread, ANNOTATION.get(thread)?, visible, make)
    }
}

/// Up to Android 6, asking for one annotation also found those that only tools should see. Old apps rely on it.
fn is_visible(thread: &Thread, visibility: Visibility) -> Result<bool> {
    const ANDROID_6: i32 = 23;
    Ok(match visibility {
        Visibility::Build => TARGET_SDK.call::<i32>(thread, (VM_RUNTIME.call::<Object>(thread, ())?,))? <= ANDROID_6,
        other => other == Visibility::Runtime,
    })
}

/// An annotation whose class is absent, or is no longer an annotation, is passed over.
fn annotation_type(thread: &Thread, source: Source, annotation: &Annotation) -> Result<Option<&'static Class>> {
    match source.pool.class(thread, annotation.ty) {
        Ok(class) => Ok(class.has(access::ANNOTATION).then_some(class)),
        Err(_) if thread.exception_is(errors::LINKAGE) => {
            thread.take_exception();
            Ok(None)
        }
        Err(thrown) => Err(thrown),
    }
}

fn parameter_annotations(thread: &Thread, this: Object) -> Result<Option<Objects>> {
    let (sets, row) =
        (Annotations::of_parameters(method_of(thread, this)?), ANNOTATION.get(thread)?.array_class(thread)?);
    (!sets.is_empty()).then(|| Objects::collect(thread, row, sets, |set| set.all(thread))).transpose()
}

fn parameter_annotation(thread: &Thread, executable: Object, index: i32, ty: Object) -> Result<Option<Object>> {
    let sets = Annotations::of_parameters(method_of(thread, executable)?);
    sets.get(index as usize).map_or(Ok(None), |set| set.get(thread, ty))
}
