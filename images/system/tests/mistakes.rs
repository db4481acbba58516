//! Each kind of mistake is reported once, with its line and its cause.

mod common;

use common::{QUOLL, parse};
use quoll_system::Value;

/// A case replaces one of these lines.
const GOOD: &str = r#"<system>
<memory_region name="ring" size="0x2000" />
<memory_region name="uart" size="0x1000" phys_addr="0x900_0000" />
<!-- a region -->
<protection_domain name="server" priority="20">
    <program_image path="server.elf" />
    <map mr="ring" vaddr="0x100_0000" setvar_vaddr="ring" />
    <irq irq="33" id="5" />
    <!-- a part of the server -->
</protection_domain>
<protection_domain name="client" priority="10">
    <program_image path="client.elf" />
</protection_domain>
<channel>
    <end pd="client" id="0" pp="true" />
    <end pd="server" id="1" />
</channel>
</system>"#;

fn changed(changes: &[(u32, &str)]) -> String {
    let mut lines: Vec<_> = GOOD.lines().collect();
    changes.iter().for_each(|&(line, text)| lines[line as usize - 1] = text);
    lines.join("\n")
}

#[track_caller]
fn refused_at(line: u32, text: &str, cause: &str) {
    let report = parse(text).expect_err(cause).report("s.xml");
    let is_right = report.starts_with(&format!("s.xml:{line}: ")) && report.contains(cause) && !report.contains('\n');
    assert!(is_right, "wanted '{cause}' on line {line} alone, and got:\n{report}");
}

#[track_caller]
fn refused(line: u32, text: &str, cause: &str) {
    refused_at(line, &changed(&[(line, text)]), cause);
}

#[test]
fn a_good_description_is_read() {
    let system = parse(GOOD).unwrap();
    assert_eq!((system.regions[1].phys_addr, system.regions[0].size_bytes), (Some(0x900_0000), 0x2000));
    let server = &system.domains[0];
    assert_eq!((server.priority, server.irqs[0].irq, server.setvars[0].value), (20, 33, Value::Number(0x100_0000)));
    assert!(system.has_endpoint(0) && !system.has_endpoint(1));
    assert!(parse(QUOLL).unwrap().microkit_only.is_empty());
}

#[test]
fn what_the_schema_lacks() {
    refused(4, "<memory />", "<system> has no element <memory>; it has memory_region");
    refused(9, r#"<end pd="client" id="3" />"#, "<protection_domain> has no element <end>");
    refused(4, r#"<memory_region name="a" size="4096" colour="red" />"#, "has no attribute 'colour'; it has name");
    refused(9, "stray words", "may not hold text");
    refused_at(2, "\n<systems />", "the root element must be <system>");
    refused_at(1, "<system />", "at least one <protection_domain>");
}

#[test]
fn broken_xml() {
    refused(4, r#"<memory_region name=a size="4096" />"#, "not well-formed XML");
    refused(13, "</protection>", "not well-formed XML");
    refused_at(17, GOOD.trim_end_matches("</system>"), "not well-formed XML");
    refused_at(1, "", "not well-formed XML");
}

#[test]
fn missing_and_bad_values() {
    refused(4, r#"<memory_region name="a" />"#, "needs the attribute 'size'");
    refused(4, r#"<memory_region name="a" size="4K" />"#, "size must be a number from 0x1000");
    refused(4, r#"<memory_region name="a" size="4,096" />"#, "not '4,096'");
    refused(4, r#"<memory_region name="a" size="0x1800" />"#, "not a multiple of the page size, 0x1000");
    refused(4, r#"<memory_region name="a" size="0x2000" page_size="0x2000" />"#, "0x1000 or 0x200000");
    refused(4, r#"<memory_region name="" size="4096" />"#, "1 to 63 bytes long");
    refused(11, r#"<protection_domain name="client" priority="255">"#, "a number from 0 to 254, not '255'");
    refused(11, r#"<protection_domain name="client" passive="yes">"#, "true or false, not 'yes'");
    refused(11, r#"<protection_domain name="client" budget="9" period="8">"#, "is less than the budget");
    refused(11, r#"<protection_domain name="client" cpu="1">"#, "one core");
    refused(9, r#"<map mr="uart" vaddr="0x200_0000" perms="w" />"#, "r with any of w and x");
    refused(16, r#"<end pd="server" id="62" />"#, "from 0 to 61");
    refused_at(11, &changed(&[(12, "")]), "needs one <program_image>, and this has 0");
    refused_at(14, &changed(&[(16, "")]), "needs two <end>s, and this has 1");
}

#[test]
fn an_attribute_has_its_own_line() {
    refused_at(6, &changed(&[(4, "<memory_region name='a' page_size='\n0X1000'\nsize='x' />")]), "size must be");
}

#[test]
fn files_that_do_not_fit() {
    refused(4, r#"<memory_region name="a" prefill_path="missing" />"#, "cannot read missing");
    refused(4, r#"<memory_region name="a" prefill_path="empty" />"#, "is empty");
    refused(
        4,
        r#"<memory_region name="a" prefill_path="f" size="4096" />"#,
        "0x1388 bytes, but the region only 0x1000",
    );
}

#[test]
fn names_that_are_unknown_or_taken() {
    refused(9, r#"<map mr="rng" vaddr="0x200_0000" />"#, "no memory region is named 'rng'");
    refused(9, r#"<map mr="UART" vaddr="0x200_0000" />"#, "names must match exactly, and there is 'uart'");
    refused(16, r#"<end pd="Server" id="1" />"#, "no protection domain is named 'Server'; names must match");
    refused(4, r#"<memory_region name="ring" size="4096" />"#, "'ring' is already used on line 2");
    refused(9, r#"<irq irq="33" id="6" />"#, "interrupt 33 is already used on line 8");
    refused(16, r#"<end pd="server" id="5" />"#, "channel id 5 of 'server' is already used on line 8");
    refused(9, r#"<setvar symbol="ring" region_paddr="ring" />"#, "the symbol 'ring' of 'server' is already used");
}

#[test]
fn overlaps() {
    let device = r#"<memory_region name="a" size="0x2000" phys_addr="0x8ff_f000" />"#;
    refused(4, device, "overlaps 'uart' at 0x9000000..0x9001000 on line 3");
    refused(9, r#"<map mr="uart" vaddr="0x100_1000" />"#, "overlaps 'ring' at 0x1000000..0x1002000 on line 7");
    refused(9, r#"<map mr="uart" vaddr="0xff_ffff_d000" />"#, "above the start of the stack");
    assert!(parse(changed(&[(9, r#"<map mr="uart" vaddr="0x100_2000" />"#)])).is_ok());
}

#[test]
fn calls_that_do_not_go_up() {
    refused(
        16,
        r#"<end pd="server" id="1" pp="true" />"#,
        "'server' (priority 20) may not call 'client' (priority 10)",
    );
    let equal = changed(&[(11, r#"<protection_domain name="client" priority="20">"#)]);
    refused_at(15, &equal, "a call must go to a higher priority");
}

#[test]
fn all_mistakes_come_in_the_order_of_their_lines() {
    let mistakes = parse(changed(&[(16, "<end />"), (4, "<a />"), (9, "<b />")])).unwrap_err();
    assert_eq!(Vec::from_iter(mistakes.0.iter().map(|mistake| mistake.line)), [4, 9, 16, 16]);
}
