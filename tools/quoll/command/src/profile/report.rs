//! One profile as text: its components, its functions, and what was inlined into each.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use super::counts::{INSTRUCTION_BYTES, Page};
use super::program::Program;

/// A line is shown if it has at least one in this many of the instructions.
const SMALLEST_FUNCTION: u64 = 1000;
const SMALLEST_INLINED: u64 = 200;

/// `mrs x16, tpidrro_el0`, with which a stub finds its thread's page. Stubs are made at run time, and are in no file.
const STUB_INSTRUCTION: u32 = 0xd53b_d070;
/// Linux runs some functions here before it turns the MMU on. A recent QEMU goes on using that translation of them, and
/// so reports this address, when they run at their virtual one.
const LINUX_IMAGE_PADDRS: Range<u64> = 0x4000_0000..0x4400_0000;
const NO_SYMBOL: &str = "(no symbol)";

/// The whole, a component, a function or an inlined one.
#[derive(Default)]
struct Node {
    instructions: u64,
    /// How often a function's first instruction ran.
    calls: u64,
    parts: BTreeMap<String, Node>,
}

impl Node {
    fn add(&mut self, name: String, instructions: u64) -> &mut Self {
        let part = self.parts.entry(name).or_default();
        part.instructions += instructions;
        part
    }

    fn largest_first(&self) -> Vec<(&String, &Self)> {
        let mut parts: Vec<_> = self.parts.iter().collect();
        parts.sort_by_key(|(_, part)| Reverse(part.instructions));
        parts
    }

    fn add_page(&mut self, page: &Page, programs: &[Program<'_>]) {
        let place = Program::locate(programs, page);
        for &(index, count) in &page.counts {
            self.instructions += count;
            let Some((program, start)) = place else {
                let (component, function) = match page.address >> 63 {
                    1 => ("kernel", NO_SYMBOL),
                    _ if page.code.contains(&STUB_INSTRUCTION) => ("gate", "(stubs)"),
                    _ if LINUX_IMAGE_PADDRS.contains(&page.address) => ("kernel", NO_SYMBOL),
                    _ => ("(in no file)", NO_SYMBOL),
                };
                self.add(component.into(), count).add(function.into(), count);
                continue;
            };
            let address = start + index as u64 * INSTRUCTION_BYTES;
            let function = program.function(address);
            let name = function.map_or(NO_SYMBOL.into(), |function| function.name());
            let node = self.add(program.file.name.clone(), count).add(name, count);
            if function.is_some_and(|function| function.address == address) {
                node.calls += count;
            }
            program.inlined(address).into_iter().fold(node, |node, name| node.add(name, count));
        }
    }
}

struct Report {
    text: String,
    instructions: u64,
    operations: u64,
}

impl Report {
    fn line(&mut self, node: &Node, name: &str) {
        let each = |count: u64| count as f64 / self.operations as f64;
        let share = 100.0 * node.instructions as f64 / self.instructions as f64;
        let calls = if node.calls > 0 { format!("{:.2}", each(node.calls)) } else { String::new() };
        _ = writeln!(self.text, "{:14.1} {share:5.1}% {calls:>11}  {name}", each(node.instructions));
    }

    fn heading(&mut self, title: &str) {
        _ = writeln!(self.text, "\n{:>14} {:>6} {:>11}  {title}", "instructions", "share", "calls");
    }

    fn inlined(&mut self, node: &Node, depth: usize) {
        for (name, part) in node.largest_first() {
            if part.instructions * SMALLEST_INLINED >= self.instructions {
                self.line(part, &format!("{}{name}", "  ".repeat(depth)));
                self.inlined(part, depth + 1);
            }
        }
    }
}

pub fn render(number: usize, pages: &[Page], operations: u64, programs: &[Program<'_>]) -> String {
    let mut whole = Node::default();
    pages.iter().for_each(|page| whole.add_page(page, programs));
    let instructions = whole.instructions;
    let each = instructions as f64 / operations as f64;
    let text = format!("Profile {number}: {instructions} instructions / {operations} operations = {each:.1}\n");
    let mut report = Report { text, instructions, operations };

    report.heading("By component");
    let mut functions = Vec::new();
    for (component, node) in whole.largest_first() {
        report.line(node, component);
        functions.extend(node.parts.iter().map(|(name, function)| (format!("{component}: {name}"), function)));
    }
    functions.sort_by_key(|(_, function)| Reverse(function.instructions));

    report.heading("By function");
    let shown = functions.partition_point(|(_, function)| function.instructions * SMALLEST_FUNCTION >= instructions);
    let (large, small) = functions.split_at(shown);
    large.iter().for_each(|(name, function)| report.line(function, name));
    if !small.is_empty() {
        let rest = Node { instructions: small.iter().map(|(_, node)| node.instructions).sum(), ..Node::default() };
        report.line(&rest, &format!("{} smaller functions", small.len()));
    }

    report.heading("With what was inlined");
    for (name, function) in large {
        if function.parts.values().any(|part| part.instructions * SMALLEST_INLINED >= instructions) {
            report.line(function, name);
            report.inlined(function, 1);
        }
    }
    report.text + "\n"
}
