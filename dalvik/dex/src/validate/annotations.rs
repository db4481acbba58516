//! Checks the annotations of a class and of its members.

use super::Validator;
use crate::annotation::Directory;
use crate::error::Result;

impl Validator<'_, '_> {
    pub(super) fn directory(&mut self, offset: u32) -> Result<()> {
        if offset == 0 {
            return Ok(());
        }
        let directory = self.read(offset, Directory::read)?;
        for list in [directory.fields, directory.methods, directory.parameters] {
            self.require(list, list.is_sorted_by(|a, b| a.member < b.member), "annotated members are out of order")?;
        }
        self.annotation_set(directory.class_offset)?;
        for member in directory.fields.iter().chain(directory.methods) {
            self.annotation_set(member.offset)?;
        }
        for method in directory.parameters {
            self.list(method.offset)?.iter().try_for_each(|&offset| self.annotation_set(offset))?;
        }
        Ok(())
    }

    fn annotation_set(&mut self, offset: u32) -> Result<()> {
        let (file, mut previous) = (self.file, None);
        for offset in self.list::<u32>(offset)? {
            let ty = file.reader(offset.saturating_add(1)).uleb128()?;
            self.require(offset, previous.replace(ty) < Some(ty), "annotations are out of order")?;
            if self.annotations.insert(*offset, file.bytes.len()) {
                self.read(*offset, |reader| file.read_annotation_item(reader))?;
            }
        }
        Ok(())
    }
}
