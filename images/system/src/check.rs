//! Finds the mistakes that lie between elements: clashes, overlaps and calls that would invert priorities.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

use crate::{Domain, Mistakes, System, overlap};

pub fn system(system: &System) -> Result<(), Mistakes> {
    let mut mistakes = Mistakes::default();
    let System { regions, domains, .. } = system;

    let names = regions.iter().map(|region| (region.line, &region.name));
    unique(&mut mistakes, names, |name| format!("the memory region name '{name}'"));
    let names = domains.iter().map(|domain| (domain.line, &domain.name));
    unique(&mut mistakes, names, |name| format!("the protection domain name '{name}'"));
    if let Some(monitor) = system.domain_named("monitor") {
        mistakes.add(domains[monitor].line, "the name 'monitor' is kept for Microkit's monitor");
    }
    let irqs = domains.iter().flat_map(|domain| &domain.irqs).map(|irq| (irq.line, irq.irq));
    unique(&mut mistakes, irqs, |irq| format!("interrupt {irq}"));
    let children = domains.iter().filter_map(|child| child.parent.map(|own| (child.line, (own.domain, own.id))));
    unique(&mut mistakes, children, |&(parent, id)| format!("child id {id} of '{}'", domains[parent].name));
    let placed = regions.iter().filter_map(|region| {
        region.phys_addr.map(|start| (region.line, region.name.as_str(), start..start + region.size_bytes))
    });
    disjoint(&mut mistakes, placed.collect());

    for (index, domain) in domains.iter().enumerate() {
        check_domain(&mut mistakes, system, index, domain);
    }
    mistakes.or(())
}

fn check_domain(mistakes: &mut Mistakes, system: &System, index: usize, domain: &Domain) {
    let name = &domain.name;
    let ends = system.ends_of(index).map(|(end, _)| (end.line, end.id));
    let ids = domain.irqs.iter().map(|irq| (irq.line, irq.id)).chain(ends);
    unique(mistakes, ids, |id| format!("channel id {id} of '{name}'"));
    let symbols = domain.setvars.iter().map(|setvar| (setvar.line, &setvar.symbol));
    unique(mistakes, symbols, |symbol| format!("the symbol '{symbol}' of '{name}'"));
    let slots = domain.caps.iter().map(|cap| (cap.line, cap.slot));
    unique(mistakes, slots, |slot| format!("capability slot {slot} of '{name}'"));

    let region_name = |region: usize| system.regions[region].name.as_str();
    let maps: Vec<_> =
        domain.maps.iter().map(|map| (map.line, region_name(map.region), system.addresses(map))).collect();
    let stack_start = domain.stack().start;
    for (line, region, Range { end, .. }) in maps.iter().filter(|(.., addresses)| addresses.end > stack_start) {
        mistakes.add(*line, format!("'{region}' ends at {end:#x}, above the start of the stack, {stack_start:#x}"));
    }
    disjoint(mistakes, maps);

    for (own, other) in system.ends_of(index).filter(|(own, _)| own.calls) {
        let callee = &system.domains[other.domain];
        if callee.priority <= domain.priority {
            let (from, to) = (domain.priority, callee.priority);
            let call = format!("'{name}' (priority {from}) may not call '{}' (priority {to})", callee.name);
            mistakes.add(own.line, format!("{call}: a call must go to a higher priority"));
        }
    }
}

fn unique<K: Eq + Hash + Copy>(
    mistakes: &mut Mistakes,
    uses: impl Iterator<Item = (u32, K)>,
    describe: impl Fn(&K) -> String,
) {
    let mut uses: Vec<_> = uses.collect();
    uses.sort_by_key(|&(line, _)| line);
    let mut lines = HashMap::new();
    for (line, key) in uses {
        if let Some(earlier) = lines.insert(key, line) {
            mistakes.add(line, format!("{} is already used on line {earlier}", describe(&key)));
        }
    }
}

fn disjoint(mistakes: &mut Mistakes, ranges: Vec<(u32, &str, Range<u64>)>) {
    for (index, (line, name, range)) in ranges.iter().enumerate() {
        if let Some((earlier, other, taken)) = ranges[..index].iter().find(|(.., taken)| overlap(range, taken)) {
            mistakes.add(*line, format!("'{name}' at {range:#x?} overlaps '{other}' at {taken:#x?} on line {earlier}"));
        }
    }
}
