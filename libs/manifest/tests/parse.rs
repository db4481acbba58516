//! Manifests as people save them, and their mistakes.

use std::path::Path;

use quoll_manifest::{Manifest, app_name};

const PLAIN: &str =
    "label = Grüße: C# = 1\nprogram = /opt/my app\ncolour = #008080\nicon = M1 2h3.5z\nicon = m4,4h1v1z\n";

#[test]
fn every_key_is_read_and_each_has_a_default() {
    let manifest = Manifest::parse("dots", PLAIN.as_bytes()).unwrap();
    assert_eq!((&*manifest.label, &*manifest.program), ("Grüße: C# = 1", Path::new("/opt/my app")));
    assert_eq!((manifest.rgb, &*manifest.icon), (0x008080, "M1 2h3.5z\nm4,4h1v1z\n"));
    let empty = Manifest::parse("dots", b"").unwrap();
    assert_eq!((&*empty.label, &*empty.program), ("dots", Path::new("/system/bin/dots")));
    let urgent = Manifest::parse("dots", b"needs = Sensors\npriority = 99").unwrap();
    assert_eq!([urgent, empty].map(|app| (app.needs_sensors, app.priority)), [(true, 99), (false, 0)]);
}

#[test]
fn the_way_in_which_it_is_saved_changes_nothing() {
    let typed = "\u{feff}# Dots\r\n\r\n  LABEL: “Grüße: C# = 1”\r\nProgram\t=\t'/opt/my app' \r\n; A note\r\n\
        Color=Teal;\r\nIcon = \"M1 2h3.5z\"\r\nicon =\u{a0}m4,4h1v1z";
    let utf16: Vec<u8> = typed.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [typed.as_bytes(), &utf16, PLAIN.replace('\n', "\r").as_bytes(), PLAIN.replace("#0", "0").as_bytes()] {
        assert_eq!(Manifest::parse("dots", bytes), Manifest::parse("dots", PLAIN.as_bytes()));
    }
}

#[test]
fn a_comment_may_follow_a_value_but_not_stand_in_its_quotes() {
    for (line, label) in [("C# 1  # note", "C# 1"), ("No. #1 ; note", "No. #1"), ("'It's # 1' # 'note'", "It's # 1")] {
        assert_eq!(Manifest::parse("dots", format!("label = {line}").as_bytes()).unwrap().label, label);
    }
}

#[test]
fn limits_are_read_in_the_usual_spellings() {
    let limits = |text: &str| Manifest::parse_with_limits("dots", text.as_bytes()).unwrap().1;
    for size in ["32M", "32 MiB", "32mb", "32768k", "33554432", "0.03125G"] {
        assert_eq!(limits(&format!("memory.max = {size}")).memory_max_bytes, Some(32 << 20), "{size}");
    }
    let all = limits("Memory.Max = MAX\npids.max: 12\ncpu.weight = 50");
    assert_eq!((all.memory_max_bytes, all.pids_max, all.cpu_weight), (None, Some(12), Some(50)));
}

#[test]
fn a_mistake_is_given_with_its_line_and_cause() {
    for (bytes, start) in [
        (&b"\n\nlabel Dots"[..], "3: a line has a key"),
        (b"lable = Dots", "1: there is no key 'lable'"),
        (b"color = red\nCOLOUR = blue", "2: 'colour' is given twice"),
        (b"label =", "1: 'label' has no value"),
        (b"colour = bright", "1: 'bright' is no colour"),
        (b"priority = 100", "1: '100' is no priority"),
        (b"memory.max = 32", "1: '32' is no size"),
        (b"memory.max = 32 cats", "1: '32 cats' is no size"),
        (b"pids.max = 0", "1: '0' is no count"),
        (b"cpu.weight = 50%", "1: '50%' is no weight"),
        (b"needs = camera", "1: an app can need 'sensors'"),
        (b"icon = dots.png", "1: the icon is not the path data"),
        (b"\nlabel = Gr\xfc\xdfe", "2: this line is not valid UTF-8"),
        (&[b' '; 20_000], "1: the file has 20000 bytes"),
    ] {
        let message = Manifest::parse("dots", bytes).unwrap_err().to_string();
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn only_a_visible_file_with_the_extension_is_a_manifest() {
    let files = ["a/my dots.manifest", "Dots.MANIFEST", "._dots.manifest", "...manifest", "boot", "dots.manifest~"];
    assert_eq!(files.map(|file| app_name(Path::new(file))), [Some("my dots"), Some("Dots"), None, None, None, None]);
}

#[test]
fn needs_may_be_a_list_or_several_lines() {
    let needs = |text: &str| {
        let (manifest, limits) = Manifest::parse_with_limits("dots", text.as_bytes()).unwrap();
        (manifest.needs_sensors, limits.has_network)
    };
    assert_eq!(["", "needs = Network", "needs = sensors"].map(needs), [(false, false), (false, true), (true, false)]);
    for text in ["needs = sensors, network", "needs: network\u{a0}sensors", "needs = sensors\nneeds = network"] {
        assert_eq!(needs(text), (true, true), "{text}");
    }
}
