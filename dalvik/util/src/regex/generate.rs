//! Turns a parsed pattern into a program.

use alloc::vec;
use alloc::vec::Vec;

use super::program::{header, op, search};
use super::set::Set;
use super::tree::{Greed, Node, UNBOUNDED};

pub fn generate(root: &Node, groups: u32) -> Vec<u32> {
    let mut generator = Generator { code: vec![0; header::CODE], groups, registers: 2 * groups };
    generator.node(root);
    let Generator { mut code, registers, .. } = generator;
    code.push(op::ACCEPT);
    let first = root.first();
    code[header::GROUPS] = groups;
    code[header::REGISTERS] = registers;
    code[header::SEARCH] = match (root.is_anchored(), first.any) {
        (true, _) => search::ONCE,
        (false, true) => search::EVERYWHERE,
        (false, false) => search::AT_FIRST_CHARACTERS,
    };
    code[header::FIRST..][..4].copy_from_slice(&words(first.ascii));
    code[header::FIRST + 4] = first.beyond_ascii.into();
    code
}

fn words(bits: u128) -> [u32; 4] {
    [0, 32, 64, 96].map(|shift| (bits >> shift) as u32)
}

/// The set that a node matches one member of, if that is all that it does.
fn as_set(node: &Node) -> Option<Set> {
    match node {
        Node::Char(code) => Some(Set::range(*code, *code)),
        Node::Set(set) => Some(set.clone()),
        Node::Alternatives(choices) => {
            let sets: Option<Vec<Set>> = choices.iter().map(as_set).collect();
            Some(sets?.iter().flat_map(Set::ranges).collect())
        }
        _ => None,
    }
}

/// A lone surrogate is no `char`. It goes into a set, where it cannot match half of a pair.
fn as_char(node: &Node) -> Option<char> {
    if let Node::Char(code) = node { char::from_u32(*code) } else { None }
}

struct Generator {
    code: Vec<u32>,
    groups: u32,
    registers: u32,
}

impl Generator {
    fn here(&self) -> u32 {
        self.code.len() as u32
    }

    /// Gives the place of the last word, for a target that is not yet known.
    fn emit(&mut self, words: &[u32]) -> usize {
        self.code.extend_from_slice(words);
        self.code.len() - 1
    }

    fn bind(&mut self, place: usize) {
        self.code[place] = self.here();
    }

    fn allocate(&mut self, count: u32) -> u32 {
        self.registers += count;
        self.registers - count
    }

    fn set(&mut self, set: &Set) {
        let start = self.emit(&[0]);
        self.emit(&words(set.ascii()));
        self.code
            .extend(set.ranges().filter(|range| *range.end() > 127).flat_map(|range| [*range.start(), *range.end()]));
        self.code[start] = self.here() - start as u32;
    }

    fn sequence(&mut self, parts: &[Node]) {
        for run in parts.chunk_by(|left, right| as_char(left).and(as_char(right)).is_some()) {
            if as_char(&run[0]).is_none() {
                self.node(&run[0]);
                continue;
            }
            let count = self.emit(&[op::LITERAL, 0]);
            for c in run.iter().filter_map(as_char) {
                self.code.extend(c.encode_utf16(&mut [0; 2]).iter().map(|&unit| u32::from(unit)));
            }
            self.code[count] = self.here() - count as u32 - 1;
        }
    }

    fn node(&mut self, node: &Node) {
        if as_char(node).is_some() {
            return self.sequence(core::slice::from_ref(node));
        }
        match node {
            Node::Alternatives(choices) if as_set(node).is_none() => self.alternatives(choices),
            Node::Char(_) | Node::Set(_) | Node::Alternatives(_) => {
                self.emit(&[op::SET]);
                self.set(&as_set(node).unwrap_or_default());
            }
            Node::Anchor(anchor) => _ = self.emit(&[op::ANCHOR, anchor.code()]),
            Node::Sequence(parts) => self.sequence(parts),
            Node::Capture { group, body } => {
                // A reference from inside the group must see its last whole match, so the start waits elsewhere.
                let start = self.allocate(1);
                self.emit(&[op::SAVE, start]);
                self.node(body);
                self.emit(&[op::CAPTURE, *group, start]);
            }
            Node::Repeat { body, min, max, greed } => self.repeat(body, *min, *max, *greed),
            Node::Atomic(body) => self.atomic(|this| this.node(body)),
            Node::Look { body, behind, negative } => self.look(body, *behind, *negative),
            // A reference to a group that does not exist is legal, and matches nothing.
            Node::Reference { group, .. } if *group >= self.groups => _ = self.emit(&[op::FAIL]),
            Node::Reference { group, case } => _ = self.emit(&[op::REFERENCE, *group, *case as u32]),
        }
    }

    fn alternatives(&mut self, choices: &[Node]) {
        let Some((last, others)) = choices.split_last() else { return };
        let mut exits = Vec::new();
        for choice in others {
            let next = self.emit(&[op::FORK, 0]);
            self.node(choice);
            exits.push(self.emit(&[op::JUMP, 0]));
            self.bind(next);
        }
        self.node(last);
        exits.into_iter().for_each(|exit| self.bind(exit));
    }

    fn atomic(&mut self, body: impl FnOnce(&mut Self)) {
        let mark = self.allocate(4);
        self.emit(&[op::MARK, mark]);
        body(self);
        self.emit(&[op::CUT, mark]);
    }

    fn look(&mut self, body: &Node, behind: bool, negative: bool) {
        let mark = self.allocate(4);
        self.emit(&[op::MARK, mark]);
        let on_failure = negative.then(|| self.emit(&[op::FORK, 0]));
        if behind {
            let (least, greatest) = body.length();
            self.emit(&[op::BEHIND, least, greatest]);
            self.node(body);
            self.emit(&[op::AT_MARK, mark]);
        } else {
            self.emit(&[op::AHEAD, negative.into()]);
            self.node(body);
        }
        if let Some(target) = on_failure {
            self.emit(&[op::CUT_AND_FAIL, mark]);
            self.bind(target);
        } else {
            self.emit(&[op::CUT, mark, op::RETURN, mark]);
        }
    }

    fn repeat(&mut self, body: &Node, min: u32, max: u32, greed: Greed) {
        if let Some(set) = as_set(body) {
            let opcode = match greed {
                _ if min == max => op::POSSESSIVE,
                Greed::Greedy => op::GREEDY,
                Greed::Lazy => op::LAZY,
                Greed::Possessive => op::POSSESSIVE,
            };
            self.emit(&[opcode, min, max]);
            self.set(&set);
        } else if greed == Greed::Possessive {
            // Java gives nothing back from any one round either.
            let round = |this: &mut Self| this.atomic(|this| this.node(body));
            self.atomic(|this| this.repeat_rounds(round, body, min, max, false));
        } else {
            self.repeat_rounds(|this| this.node(body), body, min, max, greed == Greed::Lazy);
        }
    }

    fn repeat_rounds(&mut self, round: impl FnOnce(&mut Self), body: &Node, min: u32, max: u32, lazy: bool) {
        let (enter_first, leave_first) = if lazy { (op::FORK_JUMP, op::FORK) } else { (op::FORK, op::FORK_JUMP) };
        // Only a loop that has bounds, or whose round may match nothing, needs registers.
        let endless = max == UNBOUNDED && min <= 1 && body.length().0 > 0;
        if endless || (min, max) == (0, 1) {
            let skip = (min == 0).then(|| self.emit(&[enter_first, 0]));
            let start = self.here();
            round(self);
            if endless {
                self.emit(&[leave_first, start]);
            }
            skip.into_iter().for_each(|skip| self.bind(skip));
            return;
        }
        let registers = self.allocate(2);
        self.emit(&[op::LOOP_START, registers]);
        let test = self.here();
        let exit = self.emit(&[op::LOOP_TEST, registers, min, max, lazy.into(), 0]);
        self.emit(&[op::LOOP_ROUND, registers]);
        round(self);
        self.emit(&[op::JUMP, test]);
        self.bind(exit);
    }
}
