//! Turns the XML into a [`System`], and notes what is wrong with any one element.

use crate::element::{Element, Notes};
use crate::*;

const MAX_DOMAINS: usize = 63;
/// The highest interrupt number of a GIC.
const MAX_IRQ: u64 = 1019;
const MAX_NAME_BYTES: usize = 63;
const HOUR_US: u64 = 3_600_000_000;

const DOMAIN_ATTRIBUTES: &[&str] =
    &["name", "priority", "budget", "period", "passive", "stack_size", "smc", "cpu", "domain", "fpu"];
const DOMAIN_CHILDREN: &[&str] =
    &["program_image", "map", "irq", "setvar", "protection_domain", "cspace", "virtual_machine"];

pub fn system(document: &roxmltree::Document<'_>, file_length: FileLength<'_>) -> Result<System, Mistakes> {
    let notes = Notes::new(document.input_text());
    let root = Element { node: document.root_element(), notes: &notes };
    if root.tag() != "system" {
        return Err(Mistakes::one(root.line(), format!("the root element must be <system>, not <{}>", root.tag())));
    }
    let children = root.allow(&[], &["memory_region", "protection_domain", "channel", "domains"]);
    let tagged = |tag: &'static str| children.iter().copied().filter(move |child| child.tag() == tag);

    let text = document.input_text();
    let content_end = text[..root.node.range().end].rfind('<').unwrap_or_default();
    let mut reader = Reader { system: System { text: text.into(), content_end, ..System::default() } };
    tagged("domains").for_each(|element| reader.microkit_only(element, "a domain schedule"));
    tagged("memory_region").for_each(|element| reader.region(element, file_length));
    // All protection domains are named before any is referred to.
    let mut contents = Vec::new();
    tagged("protection_domain").for_each(|element| reader.domain(element, None, &mut contents));
    if contents.is_empty() {
        root.mistake("the system needs at least one <protection_domain>");
    }
    for (domain, elements) in contents.into_iter().enumerate() {
        for element in elements {
            reader.content(domain, element);
        }
    }
    tagged("channel").for_each(|element| reader.channel(element));
    notes.mistakes.take().or(reader.system)
}

struct Reader {
    system: System,
}

impl Reader {
    fn microkit_only(&mut self, element: Element<'_>, what: &'static str) {
        self.system.microkit_only.push((element.line(), what));
    }

    fn region(&mut self, element: Element<'_>, file_length: FileLength<'_>) {
        element.allow(&["name", "size", "page_size", "phys_addr", "prefill_path", "prefill_bootinfo"], &[]);
        let page_bytes = element.number("page_size", PAGE_BYTES..=LARGE_PAGE_BYTES);
        if page_bytes.is_some_and(|bytes| bytes != PAGE_BYTES && bytes != LARGE_PAGE_BYTES) {
            element.mistake_in("page_size", "page_size must be 0x1000 or 0x200000");
        }
        let unit_bytes = page_bytes.filter(|&bytes| bytes == LARGE_PAGE_BYTES).unwrap_or(PAGE_BYTES);
        let prefill = element.text("prefill_path").map(|path| {
            let length = file_length(path)
                .and_then(|length| if length == 0 { Err(format!("the file '{path}' is empty")) } else { Ok(length) });
            let length_bytes = length.unwrap_or_else(|cause| {
                element.mistake_in("prefill_path", cause);
                0
            });
            Prefill { span: element.attribute_span("prefill_path"), path: path.into(), length_bytes }
        });
        if element.text("prefill_bootinfo").is_some() {
            self.microkit_only(element, "prefill_bootinfo");
        } else if prefill.is_none() {
            element.required("size");
        }
        let filled_bytes = prefill.as_ref().map_or(0, |prefill| prefill.length_bytes);
        let size_bytes = element
            .aligned("size", PAGE_BYTES..=ADDRESS_LIMIT, unit_bytes)
            .unwrap_or(filled_bytes.clamp(1, ADDRESS_LIMIT).next_multiple_of(unit_bytes));
        if filled_bytes > size_bytes {
            element.mistake(format!("the file has {filled_bytes:#x} bytes, but the region only {size_bytes:#x}"));
        }
        self.system.regions.push(Region {
            line: element.line(),
            name: name(element),
            attributes_at: element.attribute_span("name").end,
            size_bytes,
            has_size: element.text("size").is_some(),
            page_bytes,
            phys_addr: element.aligned("phys_addr", 0..=ADDRESS_LIMIT - 1, unit_bytes),
            prefill,
        });
    }

    /// Reads a protection domain and those in it, and leaves what else each holds in `contents`.
    fn domain<'a>(&mut self, element: Element<'a>, parent: Option<usize>, contents: &mut Vec<Vec<Element<'a>>>) {
        if self.system.domains.len() == MAX_DOMAINS {
            return element.mistake(format!("a system has at most {MAX_DOMAINS} protection domains"));
        }
        let of_child: &[&str] = if parent.is_some() { &["id", "setvar_id"] } else { &[] };
        let children = element.allow(&[DOMAIN_ATTRIBUTES, of_child].concat(), DOMAIN_CHILDREN);
        let images = children.iter().filter(|child| child.tag() == "program_image").count();
        if images != 1 {
            element.mistake(format!("a protection domain needs one <program_image>, and this has {images}"));
        }
        let parent = parent.map(|domain| {
            element.required("id");
            let id = element.number("id", 0..=MAX_ID).unwrap_or(0);
            self.system.domains[domain].setvars.extend(element.setvar("setvar_id", Value::Number(id)));
            Parent { domain, id: id as u8 }
        });
        let domain = Domain {
            line: element.line(),
            name: name(element),
            parent,
            priority: element.number("priority", 0..=254).unwrap_or(0) as u8,
            budget_us: self.scheduling(element),
            passive: element.flag("passive", false),
            stack_bytes: element.aligned("stack_size", PAGE_BYTES..=16 << 20, PAGE_BYTES).unwrap_or(0x2000),
            ..Domain::default()
        };
        element.flag("fpu", true);
        if element.flag("smc", false) {
            self.microkit_only(element, "smc");
        }
        let index = self.system.domains.len();
        self.system.domains.push(domain);
        let (nested, rest): (Vec<_>, _) = children.into_iter().partition(|child| child.tag() == "protection_domain");
        contents.push(rest);
        nested.into_iter().for_each(|child| self.domain(child, Some(index), contents));
    }

    /// Returns the budget.
    fn scheduling(&mut self, element: Element<'_>) -> u64 {
        let budget_us = element.number("budget", 1..=HOUR_US).unwrap_or(1000);
        let period_us = element.number("period", 1..=HOUR_US).unwrap_or(budget_us);
        if period_us < budget_us {
            element.mistake_in("period", format!("the period, {period_us}, is less than the budget, {budget_us}"));
        } else if period_us > budget_us {
            self.microkit_only(element, "a budget that is less than its period");
        }
        if element.number("cpu", 0..=255).is_some_and(|cpu| cpu != 0) {
            element.mistake_in("cpu", "cpu must be 0, as the boards have one core");
        }
        if element.text("domain").is_some() {
            self.microkit_only(element, "a scheduling domain");
        }
        budget_us
    }

    fn content(&mut self, domain: usize, element: Element<'_>) -> Option<()> {
        match element.tag() {
            "program_image" => {
                element.allow(&["path", "path_for_symbols"], &[]);
                self.system.domains[domain].program = ProgramImage {
                    line: element.line(),
                    span: element.span(),
                    path: element.required("path")?.into(),
                    path_for_symbols: element.text("path_for_symbols").map(String::from),
                };
            }
            "map" => self.map(domain, element)?,
            "irq" => self.irq(domain, element)?,
            "setvar" => {
                element.allow(&["symbol", "region_paddr"], &[]);
                element.required("symbol");
                let value = Value::PhysicalAddress { region: self.region_named(element, "region_paddr")? };
                self.system.domains[domain].setvars.extend(element.setvar("symbol", value));
            }
            "cspace" => {
                for cap in element.allow(&[], &["cap_tcb", "cap_sc", "cap_vspace"]) {
                    self.cap(domain, cap);
                }
            }
            _ => self.microkit_only(element, "a virtual machine"),
        }
        Some(())
    }

    fn map(&mut self, domain: usize, element: Element<'_>) -> Option<()> {
        element.allow(&["mr", "vaddr", "perms", "cached", "setvar_vaddr", "setvar_size", "setvar_prefill_size"], &[]);
        element.required("vaddr");
        let cached = element.flag("cached", true);
        let (writable, executable) = element
            .value("perms", "r with any of w and x", |perms| {
                let valid = perms.contains('r') && perms.chars().all(|letter| "rwx".contains(letter));
                valid.then(|| (perms.contains('w'), perms.contains('x')))
            })
            .unwrap_or((true, false));
        let region = self.region_named(element, "mr")?;
        let Region { name, size_bytes, page_bytes, prefill, .. } = &self.system.regions[region];
        let vaddr = element.aligned("vaddr", 0..=ADDRESS_LIMIT - 1, page_bytes.unwrap_or(PAGE_BYTES))?;
        if prefill.is_none() && element.text("setvar_prefill_size").is_some() {
            element.mistake_in("setvar_prefill_size", format!("the region '{name}' has no prefill_path"));
        }
        let setvars = [
            element.setvar("setvar_vaddr", Value::Number(vaddr)),
            element.setvar("setvar_size", Value::Number(*size_bytes)),
            element.setvar("setvar_prefill_size", Value::PrefillLength { region }),
        ];
        let has_setvar_vaddr = setvars[0].is_some();
        let domain = &mut self.system.domains[domain];
        domain.setvars.extend(setvars.into_iter().flatten());
        domain.maps.push(Map { line: element.line(), region, vaddr, writable, executable, cached, has_setvar_vaddr });
        Some(())
    }

    fn irq(&mut self, domain: usize, element: Element<'_>) -> Option<()> {
        element.allow(&["irq", "id", "trigger", "setvar_id"], &[]);
        element.value("trigger", "level or edge", |trigger| ["level", "edge"].contains(&trigger).then_some(()));
        if element.text("trigger") == Some("edge") {
            self.microkit_only(element, "an edge-triggered interrupt");
        }
        let (irq, id) = element.decimal("irq", MAX_IRQ).zip(element.decimal("id", MAX_ID))?;
        let domain = &mut self.system.domains[domain];
        domain.setvars.extend(element.setvar("setvar_id", Value::Number(id)));
        domain.irqs.push(Irq { line: element.line(), irq, id: id as u8 });
        Some(())
    }

    fn cap(&mut self, domain: usize, element: Element<'_>) -> Option<()> {
        element.allow(&["slot", "pd"], &[]);
        element.required("slot");
        let kind = match element.tag() {
            "cap_tcb" => CapKind::Tcb,
            "cap_vspace" => CapKind::VSpace,
            _ => CapKind::SchedContext,
        };
        if kind == CapKind::SchedContext {
            self.microkit_only(element, "a scheduling context's capability");
        }
        let (slot, from) = element.number("slot", 1..=63).zip(self.domain_named(element))?;
        self.system.domains[domain].caps.push(SharedCap { line: element.line(), slot: slot as u8, kind, from });
        Some(())
    }

    fn channel(&mut self, element: Element<'_>) {
        let ends: Vec<_> = element.allow(&[], &["end"]).into_iter().map(|end| self.end(end)).collect();
        match <[_; 2]>::try_from(ends) {
            Ok([a, b]) => self.system.channels.extend(a.zip(b).map(<[End; 2]>::from)),
            Err(ends) => element.mistake(format!("a channel needs two <end>s, and this has {}", ends.len())),
        }
    }

    fn end(&mut self, element: Element<'_>) -> Option<End> {
        element.allow(&["pd", "id", "pp", "notify", "setvar_id"], &[]);
        let (calls, notifies) = (element.flag("pp", false), element.flag("notify", true));
        let (domain, id) = self.domain_named(element).zip(element.decimal("id", MAX_ID))?;
        let setvar = element.setvar("setvar_id", Value::Number(id));
        let end = End { line: element.line(), domain, id: id as u8, calls, notifies, has_setvar_id: setvar.is_some() };
        self.system.domains[domain].setvars.extend(setvar);
        Some(end)
    }

    fn region_named(&self, element: Element<'_>, attribute: &str) -> Option<usize> {
        let name = element.required(attribute)?;
        let region = self.system.regions.iter().position(|region| region.name == name);
        if region.is_none() {
            let hint = other_case(name, self.system.regions.iter().map(|region| &region.name));
            element.mistake_in(attribute, format!("no memory region is named '{name}'{hint}"));
        }
        region
    }

    fn domain_named(&self, element: Element<'_>) -> Option<usize> {
        let name = element.required("pd")?;
        let domain = self.system.domain_named(name);
        if domain.is_none() {
            let hint = other_case(name, self.system.domains.iter().map(|domain| &domain.name));
            element.mistake_in("pd", format!("no protection domain is named '{name}'{hint}"));
        }
        domain
    }
}

/// Two names may differ only in case, so one is never taken for the other.
fn other_case<'a>(name: &str, mut known: impl Iterator<Item = &'a String>) -> String {
    let near = known.find(|known| known.trim().to_lowercase() == name.trim().to_lowercase());
    near.map_or(String::new(), |near| format!("; names must match exactly, and there is '{near}'"))
}

fn name(element: Element<'_>) -> String {
    element.required("name");
    let fits = |name: &str| (1..=MAX_NAME_BYTES).contains(&name.len()).then_some(());
    element.value("name", format!("1 to {MAX_NAME_BYTES} bytes long"), fits);
    element.text("name").unwrap_or("").into()
}
