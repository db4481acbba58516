//! The interrupts that a kernel gives out.

use std::ops::RangeInclusive;

use quoll_system::{Mistakes, System};

/// Those below are for one core to signal another.
const FIRST: u64 = 16;

/// Notes each interrupt that is above `last`, or that the kernel `keeps`.
pub fn check(mistakes: &mut Mistakes, system: &System, last: u64, keeps: RangeInclusive<u64>) {
    for irq in system.domains.iter().flat_map(|domain| &domain.irqs) {
        if keeps.contains(&irq.irq) {
            mistakes.add(irq.line, format!("interrupt {} is the kernel's own", irq.irq));
        } else if !(FIRST..=last).contains(&irq.irq) {
            mistakes.add(irq.line, format!("the board's interrupts are {FIRST} to {last}"));
        }
    }
}
