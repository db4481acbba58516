//! Finds the annotations of classes, fields, methods and parameters.

use crate::error::Result;
use crate::layout::MemberAnnotations;
use crate::reader::Reader;
use crate::{Annotation, DexFile};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    Build,
    Runtime,
    /// For the runtime itself: `dalvik.annotation.Signature`, `InnerClass`, `Throws` and so on.
    System,
}

/// The annotations of one thing. Each is decoded when it is asked for.
#[derive(Clone, Copy)]
pub struct AnnotationSet<'f> {
    file: &'f DexFile<'f>,
    offsets: &'f [u32],
}

impl<'f> AnnotationSet<'f> {
    pub fn is_empty(&self) -> bool {
        self.offsets.is_empty()
    }

    pub fn iter(self) -> impl Iterator<Item = (Visibility, Annotation)> + use<'f> {
        self.offsets
            .iter()
            .filter_map(move |&offset| self.file.read_annotation_item(&mut self.file.reader(offset)).ok())
    }

    /// The annotation whose type has this descriptor.
    pub fn find(self, descriptor: &[u8]) -> Option<(Visibility, Annotation)> {
        let has_type = |offset: u32| {
            self.file.reader(offset + 1).uleb128().is_ok_and(|ty| self.file.type_descriptor(ty) == descriptor)
        };
        let offset = self.offsets.iter().copied().find(|&offset| has_type(offset))?;
        self.file.read_annotation_item(&mut self.file.reader(offset)).ok()
    }
}

/// Where the annotations of a class and of its members are.
#[derive(Default)]
pub(crate) struct Directory<'a> {
    pub class_offset: u32,
    pub fields: &'a [MemberAnnotations],
    pub methods: &'a [MemberAnnotations],
    pub parameters: &'a [MemberAnnotations],
}

impl<'a> Directory<'a> {
    pub fn read(reader: &mut Reader<'a>) -> Result<Self> {
        let &[class_offset, fields, methods, parameters] = reader.item::<[u32; 4]>()?;
        let (fields, methods, parameters) = (reader.slice(fields)?, reader.slice(methods)?, reader.slice(parameters)?);
        Ok(Self { class_offset, fields, methods, parameters })
    }
}

fn offset_for(list: &[MemberAnnotations], member: u32) -> u32 {
    list.binary_search_by_key(&member, |item| item.member).map_or(0, |index| list[index].offset)
}

/// In these accessors `class` is the index of a definition, and `field` or `method` that of one of its members.
impl<'a> DexFile<'a> {
    pub(crate) fn read_annotation_item(&self, reader: &mut Reader) -> Result<(Visibility, Annotation)> {
        let visibility = match reader.byte()? {
            0 => Visibility::Build,
            1 => Visibility::Runtime,
            2 => Visibility::System,
            _ => return Err(reader.error("an annotation has an unknown visibility")),
        };
        Ok((visibility, self.read_annotation(reader, 0)?))
    }

    fn directory(&self, class: u32) -> Directory<'a> {
        match self.classes[class as usize].annotations_offset {
            0 => Directory::default(),
            offset => Directory::read(&mut self.reader(offset)).unwrap_or_default(),
        }
    }

    fn annotation_set(&self, offset: u32) -> AnnotationSet<'_> {
        AnnotationSet { file: self, offsets: self.list(offset) }
    }

    pub fn class_annotations(&self, class: u32) -> AnnotationSet<'_> {
        self.annotation_set(self.directory(class).class_offset)
    }

    pub fn field_annotations(&self, class: u32, field: u32) -> AnnotationSet<'_> {
        self.annotation_set(offset_for(self.directory(class).fields, field))
    }

    pub fn method_annotations(&self, class: u32, method: u32) -> AnnotationSet<'_> {
        self.annotation_set(offset_for(self.directory(class).methods, method))
    }

    /// A set for each parameter, or none at all. The count need not be that of the method's parameters: compilers leave
    /// out those that they added themselves.
    pub fn parameter_annotations(&self, class: u32, method: u32) -> impl ExactSizeIterator<Item = AnnotationSet<'_>> {
        let offsets: &[u32] = self.list(offset_for(self.directory(class).parameters, method));
        offsets.iter().map(|&offset| self.annotation_set(offset))
    }
}
