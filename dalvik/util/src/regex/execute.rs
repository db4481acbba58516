//! Runs a program by backtracking. The choices are kept in a vector, so long input needs no deep stack.

use smallvec::{SmallVec, smallvec};

use super::input::Input;
use super::program::{Anchor, Case, header, op, search};
use crate::unicode::splits_pair;

/// A match may keep so many choices, of 16 bytes each.
const MAX_CHOICES: usize = 1 << 24;
const UNSET: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// The first match at or after the position.
    Find,
    /// A match that begins at the position.
    Prefix,
    /// A match from the position to the end of the region.
    Whole,
}

#[derive(Debug)]
pub struct TooManyChoices;

/// What is done when matching fails and comes back to it.
#[derive(Clone, Copy)]
enum Entry {
    Resume {
        pc: u32,
        at: u32,
    },
    /// Resumes one character before `at`, and again until `lowest`.
    StepBack {
        pc: u32,
        lowest: u32,
        at: u32,
    },
    /// Takes one more character for the lazy loop at `pc`.
    StepOn {
        pc: u32,
        count: u32,
        at: u32,
    },
    Register {
        register: u32,
        value: u32,
    },
    Bounds {
        from: u32,
        to: u32,
    },
}

struct Machine<'a, 'b> {
    code: &'a [u32],
    input: &'a mut Input<'b>,
    registers: SmallVec<[u32; 32]>,
    stack: SmallVec<[Entry; 32]>,
    overflowed: bool,
}

/// On a match, fills `groups` with the start and end of each group, or -1.
pub fn execute(
    code: &[u32],
    input: &mut Input,
    mut start: usize,
    mode: Mode,
    groups: &mut [i32],
) -> Result<bool, TooManyChoices> {
    let registers = smallvec![UNSET; code[header::REGISTERS] as usize];
    let mut machine = Machine { code, input, registers, stack: SmallVec::new(), overflowed: false };
    let strategy = if mode == Mode::Find { code[header::SEARCH] } else { search::ONCE };
    let text = &machine.input.text[..machine.input.to];
    let first = &code[header::FIRST..header::CODE];
    loop {
        if strategy == search::AT_FIRST_CHARACTERS {
            let may_begin =
                |&unit: &u16| if unit < 128 { first[usize::from(unit / 32)] >> (unit % 32) } else { first[4] };
            start += text[start..].iter().take_while(|unit| may_begin(unit) & 1 == 0).count();
        }
        let end = machine.attempt(start, mode);
        if machine.overflowed {
            return Err(TooManyChoices);
        }
        if let Some(end) = end {
            machine.registers[..2].copy_from_slice(&[start as u32, end as u32]);
            groups.iter_mut().zip(machine.registers).for_each(|(slot, value)| *slot = value as i32);
            return Ok(true);
        }
        if strategy == search::ONCE {
            return Ok(false);
        }
        if start == text.len() {
            machine.input.hit_end = true;
            return Ok(false);
        }
        start += 1 + usize::from(splits_pair(text, start + 1));
    }
}

impl Machine<'_, '_> {
    #[inline]
    fn push(&mut self, entry: Entry) {
        let full = self.stack.len() == self.stack.capacity();
        if full && (self.stack.len() >= MAX_CHOICES || self.stack.try_reserve(1).is_err()) {
            self.overflowed = true;
        } else {
            self.stack.push(entry);
        }
    }

    #[inline]
    fn set(&mut self, register: usize, value: u32) {
        let value = core::mem::replace(&mut self.registers[register], value);
        self.push(Entry::Register { register: register as u32, value });
    }

    fn set_bounds(&mut self, from: usize, to: usize) {
        if self.input.transparent {
            self.push(Entry::Bounds { from: self.input.from as u32, to: self.input.to as u32 });
            (self.input.from, self.input.to) = (from, to);
        }
    }

    fn step_back_later(&mut self, pc: usize, lowest: usize, at: usize) {
        if at > lowest {
            self.push(Entry::StepBack { pc: pc as u32, lowest: lowest as u32, at: at as u32 });
        }
    }

    /// Drops the choices above `depth`, and keeps what undoes changes.
    fn cut(&mut self, depth: usize) {
        let mut kept = depth;
        for index in depth..self.stack.len() {
            if let entry @ (Entry::Register { .. } | Entry::Bounds { .. }) = self.stack[index] {
                self.stack[kept] = entry;
                kept += 1;
            }
        }
        self.stack.truncate(kept);
    }

    /// The instruction and the position of the latest choice that is left.
    fn backtrack(&mut self) -> Option<(usize, usize)> {
        loop {
            match self.stack.pop()? {
                Entry::Resume { pc, at } => return Some((pc as usize, at as usize)),
                Entry::Register { register, value } => self.registers[register as usize] = value,
                Entry::Bounds { from, to } => (self.input.from, self.input.to) = (from as usize, to as usize),
                Entry::StepBack { pc, lowest, at } => {
                    let (pc, lowest, text) = (pc as usize, lowest as usize, self.input.text);
                    let mut places = lowest..at as usize;
                    let found = match self.code[pc..] {
                        [op::LITERAL, _, unit, ..] => places.rfind(|&at| u32::from(text[at]) == unit),
                        _ => places.rfind(|&at| at == lowest || !splits_pair(text, at)),
                    };
                    if let Some(at) = found {
                        self.step_back_later(pc, lowest, at);
                        return Some((pc, at));
                    }
                }
                Entry::StepOn { pc, count, at } => {
                    let (max, set) = (self.code[pc as usize + 2], &self.code[pc as usize + 3..]);
                    if count < max
                        && let Some(at) = self.input.step(set, at as usize)
                    {
                        self.push(Entry::StepOn { pc, count: count + 1, at: at as u32 });
                        return Some((pc as usize + 3 + set[0] as usize, at));
                    }
                }
            }
        }
    }

    /// The end of the match that begins at `at`. A failure leaves the registers as it found them.
    fn attempt(&mut self, mut at: usize, mode: Mode) -> Option<usize> {
        let mut pc = header::CODE;
        while !self.overflowed {
            let next = if self.code[pc] != op::ACCEPT {
                self.instruction(pc, at)
            } else if mode != Mode::Whole || at == self.input.to {
                return Some(at);
            } else {
                None
            };
            (pc, at) = next.or_else(|| self.backtrack())?;
        }
        None
    }

    /// Runs one instruction, and gives the next with its position.
    #[inline]
    fn instruction(&mut self, pc: usize, at: usize) -> Option<(usize, usize)> {
        let words = &self.code[pc..];
        let operand = words[1] as usize;
        let resume = |pc: usize| Entry::Resume { pc: pc as u32, at: at as u32 };
        match words[0] {
            op::LITERAL => {
                return self.input.literal(&words[2..][..operand], at).then_some((pc + 2 + operand, at + operand));
            }
            op::SET => return Some((pc + 1 + operand, self.input.step(&words[1..], at)?)),
            opcode @ (op::GREEDY | op::POSSESSIVE | op::LAZY) => {
                let (min, max, set) = (words[1], words[2], &words[3..]);
                let next = pc + 3 + set[0] as usize;
                let (lowest, count) = self.input.run(set, at, min);
                if count < min {
                    return None;
                }
                if opcode == op::LAZY {
                    self.push(Entry::StepOn { pc: pc as u32, count, at: lowest as u32 });
                    return Some((next, lowest));
                }
                let (end, _) = self.input.run(set, lowest, max - min);
                if opcode == op::GREEDY {
                    self.step_back_later(next, lowest, end);
                }
                return Some((next, end));
            }
            op::ANCHOR => self.input.holds(Anchor::from_code(words[1]), at).then_some(())?,
            op::JUMP => return Some((operand, at)),
            op::FORK => self.push(resume(operand)),
            op::FORK_JUMP => {
                self.push(resume(pc + 2));
                return Some((operand, at));
            }
            op::SAVE => self.set(operand, at as u32),
            op::CAPTURE => {
                self.set(2 * operand, self.registers[words[2] as usize]);
                self.set(2 * operand + 1, at as u32);
                return Some((pc + 3, at));
            }
            op::REFERENCE => {
                let (start, end) = (self.registers[2 * operand], self.registers[2 * operand + 1]);
                let case = Case::BY_CODE[words[2] as usize];
                let found = start != UNSET && self.input.repeats(start as usize, end as usize, at, case);
                return found.then(|| (pc + 3, at + (end - start) as usize));
            }
            op::LOOP_START => {
                self.set(operand, 0);
                self.set(operand + 1, UNSET);
            }
            op::LOOP_TEST => {
                let (min, max, lazy, exit) = (words[2], words[3], words[4] != 0, words[5] as usize);
                let (count, round) = (self.registers[operand], pc + 6);
                // A round that matched nothing is the last, or the loop would never end.
                if count >= max || self.registers[operand + 1] == at as u32 {
                    return Some((exit, at));
                }
                if count < min {
                    return Some((round, at));
                }
                self.push(resume(if lazy { round } else { exit }));
                return Some((if lazy { exit } else { round }, at));
            }
            op::LOOP_ROUND => {
                self.set(operand, self.registers[operand] + 1);
                self.set(operand + 1, at as u32);
            }
            // Nothing comes back into what a mark guards once it has been left, so a mark needs no undoing.
            op::MARK => {
                let mark = [self.stack.len(), at, self.input.from, self.input.to];
                self.registers[operand..][..4].copy_from_slice(&mark.map(|value| value as u32));
            }
            op::CUT => self.cut(self.registers[operand] as usize),
            op::CUT_AND_FAIL => {
                self.cut(self.registers[operand] as usize);
                return None;
            }
            op::RETURN => {
                self.set_bounds(self.registers[operand + 2] as usize, self.registers[operand + 3] as usize);
                return Some((pc + 2, self.registers[operand + 1] as usize));
            }
            op::AHEAD => {
                self.set_bounds(self.input.from, self.input.text.len());
                self.input.require_end |= operand != 0 && at >= self.input.to;
            }
            op::BEHIND => {
                self.set_bounds(0, self.input.to);
                let lowest = at.saturating_sub(words[2] as usize).max(self.input.from);
                let highest = at.checked_sub(operand)?;
                self.step_back_later(pc + 3, lowest + usize::from(splits_pair(self.input.text, lowest)), highest + 1);
                return None;
            }
            op::AT_MARK => (self.registers[operand + 1] == at as u32).then_some(())?,
            _ => return None,
        }
        Some((pc + 2, at))
    }
}
