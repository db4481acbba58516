//! Debug information: the table of lines, and the names of parameters.
//!
//! Few methods ever need theirs, so it is not checked when a file is opened. Where it is damaged, it ends.

use crate::error::Result;
use crate::reader::Reader;
use crate::{Code, DexFile};

const END_SEQUENCE: u8 = 0;
const ADVANCE_PC: u8 = 1;
const ADVANCE_LINE: u8 = 2;
const FIRST_SPECIAL: u8 = 10;
const LINE_BASE: i32 = -4;
const LINE_RANGE: u8 = 15;
/// How many operands each of the ordinary opcodes has.
const OPERANDS: [u8; FIRST_SPECIAL as usize] = [0, 1, 1, 3, 4, 1, 1, 0, 0, 1];

struct Lines<'a> {
    reader: Reader<'a>,
    pc: u32,
    line: u32,
}

impl<'a> Lines<'a> {
    fn new(debug_info: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(debug_info, 0);
        let line = reader.uleb128()?;
        for _ in 0..reader.uleb128()? {
            reader.uleb128()?;
        }
        Ok(Self { reader, pc: 0, line })
    }

    fn next(&mut self) -> Option<(u32, u32)> {
        loop {
            match self.reader.byte().ok()? {
                END_SEQUENCE => return None,
                ADVANCE_PC => self.pc = self.pc.checked_add(self.reader.uleb128().ok()?)?,
                ADVANCE_LINE => self.line = self.line.wrapping_add_signed(self.reader.sleb128().ok()?),
                opcode @ FIRST_SPECIAL.. => {
                    let step = opcode - FIRST_SPECIAL;
                    self.pc = self.pc.checked_add((step / LINE_RANGE).into())?;
                    self.line = self.line.wrapping_add_signed(LINE_BASE + i32::from(step % LINE_RANGE));
                    return Some((self.pc, self.line));
                }
                opcode => {
                    for _ in 0..OPERANDS[usize::from(opcode)] {
                        self.reader.uleb128().ok()?;
                    }
                }
            }
        }
    }
}

impl<'a> Code<'a> {
    /// Each `pc` at which a line starts, ascending, with that line.
    pub fn lines(&self) -> impl Iterator<Item = (u32, u32)> + use<'a> {
        let mut lines = Lines::new(self.debug_info).ok();
        core::iter::from_fn(move || lines.as_mut()?.next()).fuse()
    }

    /// The line of the instruction at `pc`. Of several lines that start right there, it is the first, as on Android.
    pub fn line(&self, pc: u32) -> Option<u32> {
        let mut found = None;
        for (start, line) in self.lines().take_while(|&(start, _)| start <= pc) {
            found = Some(line);
            if start == pc {
                break;
            }
        }
        found
    }

    /// The name of each parameter but `this`, as a string of `file`.
    pub fn parameter_names(&self, file: &DexFile) -> impl Iterator<Item = Option<u32>> + use<'a> {
        let (mut reader, strings) = (Reader::new(self.debug_info, 0), file.string_count());
        let count = reader.uleb128().and_then(|_first_line| reader.uleb128()).unwrap_or(0);
        (0..count).map_while(move |_| Some(reader.uleb128().ok()?.checked_sub(1).filter(|&name| name < strings)))
    }
}
