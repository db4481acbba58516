//! Which words of a thread's stacks may be references. Nothing says which are, so a number can be taken for one.

use crate::Ref;
use crate::space::Space;
use crate::stack::Stack;

/// A word that lies in the range of the heap's addresses.
#[derive(Clone, Copy)]
#[repr(align(8))]
pub struct Candidate {
    pub address: u32,
    /// It may be the low half of a pointer, whose high half is zero. Machine code and the class library's system calls
    /// can have nothing else left of an object. In the interpreter's registers a pointer is aligned only to 4 bytes.
    is_pointer: bool,
}

impl Candidate {
    /// Whether it keeps the object that it points into. If every word did, then a few hashes, times or canaries would
    /// often keep a large array.
    pub fn keeps(self, object: Ref) -> bool {
        self.is_pointer || self.address == object.raw()
    }
}

/// `words` may be only a part of a stack.
pub fn add_candidates(space: &Space, words: &[u32], candidates: &mut Stack<Candidate>) {
    let space = *space;
    for (index, &address) in words.iter().enumerate().filter(|&(_, &word)| space.contains(word)) {
        candidates.push(Candidate { address, is_pointer: words.get(index + 1).is_none_or(|&high| high == 0) });
    }
}
