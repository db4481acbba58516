//! Thread-local storage, in Bionic's layout: eight slots from the thread pointer up, then the program's segment, then
//! those of its libraries. musl's thread structure is below the pointer, and it copies all above as one image.
//! A library that `dlopen` loads gets its storage from the heap, when a thread first uses it.

use alloc::boxed::Box;
use alloc::rc::Rc;
use core::alloc::Layout;
use core::arch::naked_asm;
use core::slice;

use linux_raw_sys::auxvec::{AT_PHDR, AT_PHENT, AT_PHNUM, AT_RANDOM};
use linux_raw_sys::elf_uapi::{self as elf, Elf64_Phdr};

use super::Result;
use super::object::{Object, Source};
use crate::{musl, thread};

const SLOTS_BYTES: usize = 64;
/// Where compiled code reads the stack protector's value.
const STACK_GUARD_OFFSET: usize = 40;
/// musl's image starts this far above the pointer.
const MUSL_GAP_BYTES: usize = 16;
/// With a smaller image musl would use the first thread's old area again, without clearing it.
const MIN_BYTES: usize = 512;

unsafe extern "C" {
    fn __init_tls(auxiliary: &[usize; 38]);
}

pub struct Module {
    place: Place,
    image: &'static [u8],
    layout: Layout,
}

enum Place {
    /// At this offset from the thread pointer.
    Fixed(usize),
    /// In this one of the thread's blocks.
    Block(usize),
}

/// Gives each of `new` that has thread-local storage a place. `old` is empty when the program starts.
pub fn place(old: &[Rc<Object>], new: &[Rc<Object>]) -> Result<()> {
    let mut end = SLOTS_BYTES;
    let modules = old.iter().filter_map(|object| object.tls.get());
    let mut blocks = modules.filter(|module| module.fixed_offset().is_none()).count()..thread::MAX_BLOCKS;
    for object in new {
        let Some(segment) = object.image.segments(elf::PT_TLS).next() else { continue };
        let mut module = || -> Result<Module> {
            let layout = Layout::from_size_align(segment.p_memsz.max(1) as usize, segment.p_align.max(1) as usize).ok();
            let layout =
                layout.filter(|layout| segment.p_filesz <= segment.p_memsz && layout.pad_to_align().size() < 1 << 30);
            let layout = layout.ok_or("its PT_TLS is damaged")?;
            if object.source == Source::Program && layout.align() < SLOTS_BYTES {
                return Err("its thread-local storage overlaps Bionic's slots; align it to 64 bytes".into());
            }
            let place = if old.is_empty() {
                let offset = end + ((segment.p_vaddr as usize).wrapping_sub(end) & (layout.align() - 1));
                end = offset + layout.size();
                Place::Fixed(offset)
            } else {
                Place::Block(blocks.next().ok_or("too many libraries have thread-local storage")?)
            };
            Ok(Module { place, image: object.image.table(segment.p_vaddr, segment.p_filesz)?, layout })
        };
        object.tls.set(Some(Box::leak(Box::new(module().map_err(super::about(&object.path))?))));
    }
    Ok(())
}

/// Moves the only thread to an area with the storage of `objects`, and has musl make the same for each new thread.
pub fn install(objects: &[Rc<Object>]) {
    let modules = || {
        objects.iter().filter_map(|object| object.tls.get()).filter_map(|module| Some((module.fixed_offset()?, module)))
    };
    let bytes = modules().map(|(offset, module)| offset + module.layout.size()).fold(MIN_BYTES, usize::max);
    let filled = modules().map(|(offset, module)| offset + module.image.len()).fold(SLOTS_BYTES, usize::max);
    let alignment = modules().map(|(_, module)| module.layout.align()).fold(SLOTS_BYTES, usize::max);

    let spacious = alloc::vec![0u8; filled + alignment].leak();
    let skipped = spacious.as_ptr().align_offset(alignment);
    let image = &mut spacious[skipped..];
    // SAFETY: the kernel gives 16 random bytes. musl's own guard is from the first eight.
    let random = unsafe { slice::from_raw_parts(musl::getauxval(AT_RANDOM as usize) as *const u8, 16) };
    image[STACK_GUARD_OFFSET..][..8].copy_from_slice(&random[8..]);
    modules().for_each(|(offset, module)| image[offset..][..module.image.len()].copy_from_slice(module.image));

    let header = Elf64_Phdr {
        p_type: elf::PT_TLS,
        p_flags: elf::PF_R,
        p_offset: 0,
        p_vaddr: image[MUSL_GAP_BYTES..].as_ptr() as u64,
        p_paddr: 0,
        p_filesz: (filled - MUSL_GAP_BYTES) as u64,
        p_memsz: (bytes - MUSL_GAP_BYTES) as u64,
        p_align: alignment as u64,
    };
    let mut auxiliary = [0; 38];
    for (kind, value) in [(AT_PHDR, &raw const header as usize), (AT_PHENT, size_of::<Elf64_Phdr>()), (AT_PHNUM, 1)] {
        auxiliary[kind as usize] = value;
    }
    // SAFETY: there is one thread, and nothing has been kept in its old area.
    unsafe { __init_tls(&auxiliary) };
}

/// A variable in a module. Its first two fields are the `tls_index` of the ABI.
#[repr(C)]
pub struct Variable {
    module: &'static Module,
    offset: usize,
    block: usize,
}

impl Module {
    pub fn fixed_offset(&self) -> Option<usize> {
        match self.place {
            Place::Fixed(offset) => Some(offset),
            Place::Block(_) => None,
        }
    }

    /// Where the calling thread's copy is.
    pub fn address(&self) -> usize {
        let block = match self.place {
            Place::Fixed(offset) => return thread::pointer() + offset,
            Place::Block(index) => &thread::current().blocks[index],
        };
        if block.get().is_null() {
            // SAFETY: the layout is not empty, and is no smaller than the image.
            unsafe {
                let copy = alloc::alloc::alloc_zeroed(self.layout);
                assert!(!copy.is_null(), "no memory for thread-local storage");
                copy.copy_from(self.image.as_ptr(), self.image.len());
                block.set(copy.cast());
            }
        }
        block.get() as usize
    }

    /// A TLS descriptor: a function that returns the variable's offset from the thread pointer, and its argument.
    pub fn descriptor(&'static self, offset: usize) -> [usize; 2] {
        match self.place {
            Place::Fixed(start) => [fixed as *const () as usize, start.wrapping_add(offset)],
            Place::Block(block) => [
                in_block as *const () as usize,
                Box::into_raw(Box::new(Variable { module: self, offset, block })) as usize,
            ],
        }
    }
}

exports! {
    fn __tls_get_addr(variable: *const Variable) -> usize {
        (*variable).module.address().wrapping_add((*variable).offset)
    }
}

#[unsafe(naked)]
unsafe extern "C" fn fixed() {
    naked_asm!("ldr x0, [x0, #8]", "ret")
}

/// A descriptor's function may change no register but x0.
#[unsafe(naked)]
unsafe extern "C" fn in_block() {
    naked_asm!(
        "stp x1, x2, [sp, #-16]!",
        "ldr x0, [x0, #8]",
        "mrs x1, tpidr_el0; ldr x1, [x1]; cbz x1, 2f",
        "ldr x2, [x0, #16]; ldr x1, [x1, x2, lsl #3]; cbz x1, 2f",
        "ldr x0, [x0, #8]; add x0, x0, x1",
        "1: mrs x1, tpidr_el0; sub x0, x0, x1",
        "ldp x1, x2, [sp], #16; ret",
        "2:",
        ".irp n, 3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,30; str x\\n, [sp, #-16]!; .endr",
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
        "str q\\n, [sp, #-16]!; .endr",
        "bl {allocate}",
        ".irp n, 31,30,29,28,27,26,25,24,23,22,21,20,19,18,17,16,15,14,13,12,11,10,9,8,7,6,5,4,3,2,1,0",
        "ldr q\\n, [sp], #16; .endr",
        ".irp n, 30,18,17,16,15,14,13,12,11,10,9,8,7,6,5,4,3; ldr x\\n, [sp], #16; .endr",
        "b 1b",
        allocate = sym __tls_get_addr,
    )
}
