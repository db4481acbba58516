//! Android programs, on the Bionic shim.

use std::fs;

use super::*;
use crate::ndk::{self, Package};

const MINITOUCH: Package = Package {
    name_and_version: "@devicefarmer/minitouch-prebuilt@1.3.2",
    sha256: "f0e0a75e18a401c35588f0cb49f374d904e7db6942977059256e91bf18ec6623",
};
const SASS: Package = Package {
    name_and_version: "sass-embedded-android-arm64@2.1.0",
    sha256: "cba3df34503f7230dc4cc966c8f54b8ed9380152a88e863aa93baf24076b7055",
};

pub fn register(suite: &mut Suite) {
    suite.on_quoll(have_bionics_structures_and_constants);
    suite.on_quoll(have_bionics_threads);
    suite.on_quoll(are_stopped_at_an_overflow);
    suite.everywhere(can_use_the_early_entry_points);
    suite.on_quoll(are_linked_from_every_kind_of_table);
    suite.on_quoll(are_told_what_is_missing);
    suite.on_quoll(share_properties);
    suite.on_quoll(share_a_log);
    suite.on_quoll(cannot_fill_memory_with_the_log);
    suite.needing("npm", ndk::has_npm(), |suite| {
        suite.on_quoll(minitouch_prints_its_help);
        suite.on_quoll(dart_compiles_a_stylesheet);
    });
}

fn run(guest: &Guest, name: &str) -> Outcome {
    guest.quoll("run").arg(guest.build_for_android(name, name, &[])).finish()
}

/// Runs a shell command in a directory with these files of the test's.
fn sh_with(guest: &Guest, files: &[&str], command: &str) -> Outcome {
    guest.quoll("sh").args(files.iter().flat_map(|file| ["--add", file])).args(["-c", command]).finish()
}

fn with_services(guest: &Guest, command: &str) -> Outcome {
    guest.build_for_android("services", "services", &[]);
    sh_with(guest, &["services"], command)
}

fn have_bionics_structures_and_constants(guest: &Guest) {
    let errors = "SigBlk:\t0000000000000200\nlibc: 1 2 3 4 5 6 7.5: No such file or directory\n";
    run(guest, "libc").assert(0, "abc 0.5\nd/f 0\nd 3\n", errors);
}

fn have_bionics_threads(guest: &Guest) {
    run(guest, "threads")
        .assert_prints("cleanup\nsecond thread_local\nfirst thread_local\nkey\nmain's thread_local\natexit\n");
}

fn are_stopped_at_an_overflow(guest: &Guest) {
    let outcome = run(guest, "fortify");
    assert_eq!(outcome.text(), "tru");
    let errors = String::from_utf8_lossy(&outcome.stderr);
    assert!(errors.starts_with("FORTIFY: memset: 3 bytes do not fit in a buffer of 2\n"), "{errors}");
    assert!(errors.contains("the stack protector found") && errors.lines().count() == 16, "{errors}");
}

fn can_use_the_early_entry_points(guest: &Guest) {
    run(guest, "early").assert_prints("in a thread\n");
}

fn are_linked_from_every_kind_of_table(guest: &Guest) {
    let variants = [
        "--hash-style=sysv",
        "--hash-style=gnu --pack-dyn-relocs=android",
        "--pack-dyn-relocs=relr",
        "--pack-dyn-relocs=android+relr --use-android-relr-tags",
    ];
    let expected = "preinit\nbase: word\nprogram\nplugin ends\nplugin ends\n\
        dlopen failed: cannot find the library libabsent.so\n\
        dlopen failed: /root/libbroken.so: no library has the symbols absent_data, absent_function\n\
        dlopen failed: ./short.so: the file is too short\n\
        dlopen failed: /etc/passwd: not a shared library for AArch64\n\
        plugin ends\nlast words\n";
    let versions = format!("--version-script={}", ndk::source("base.map").display());
    for (index, variant) in variants.iter().enumerate() {
        let build = |name, output, more: &[&str]| {
            let built =
                guest.build_for_android(name, output, &[more, &variant.split(' ').collect::<Vec<_>>()].concat());
            guest.write(format!("variants/{index}/{output}"), fs::read(built).unwrap());
        };
        build("base", "libbase.so", &[&versions]);
        build("plugin", "libplugin.so", &[]);
        build(
            "plugin",
            "libstorage.so",
            &["-DSTORAGE", "libbase.so", if index == 0 { "-mtls-dialect=trad" } else { "-mtls-dialect=desc" }],
        );
        build("plugin", "libbroken.so", &["-DBROKEN"]);
        build("linking", "linking", &["libbase.so"]);
    }
    let command = "for each in variants/*; do
        cp $each/* . && chmod +x linking && head -c 1000 libbase.so > short.so && ./linking word || exit
    done";
    sh_with(guest, &["variants"], command).assert_prints(expected.repeat(variants.len()));
}

fn are_told_what_is_missing(guest: &Guest) {
    guest.build_for_android("plugin", "broken", &["-DBROKEN"]);
    let message = "linker64: /usr/local/bin/broken: no library has the symbols absent_data, absent_function\n";
    guest.quoll("run").arg("broken").finish().assert(127, "", message);

    guest.build_for_android("plugin", "libplugin.so", &[]);
    guest.build_for_android("early", "early", &["libplugin.so"]);
    let command = "./early; echo $?; mv libplugin.so.saved /tmp/libplugin.so
        LD_LIBRARY_PATH=/absent:/tmp ./early; linker64 --symbols | grep -cx __errno";
    let message = "linker64: /root/early: cannot find the library libplugin.so\n";
    sh_with(guest, &["early", "libplugin.so:libplugin.so.saved"], command).assert(
        0,
        "127\nin a thread\nplugin ends\n1\n",
        message,
    );
}

fn share_properties(guest: &Guest) {
    let command = "setprop test.shared 'two wörds'; getprop test.shared; getprop absent; getprop absent default
        ./services properties; getprop | grep -e shared -e many.99
        setprop ro.once 1; setprop ro.once 2; getprop ro.once
        setprop a..b 1; setprop long $(printf %092d 0); setprop one";
    let output = "two wörds\n\ndefault\n[many.99]: [99]\n[test.shared]: [changed]\n1\n";
    let errors = "setprop: cannot set ro.once: a property that starts with ro. is set only once\n\
        setprop: cannot set a..b: a name has up to 131 letters, digits and _-@:, in parts between dots\n\
        setprop: cannot set long: a value is up to 91 bytes of UTF-8\n\
        setprop: usage: setprop NAME VALUE\n";
    with_services(guest, command).assert(1, output, errors);
}

fn share_a_log(guest: &Guest) {
    let command = "setprop log.tag.quiet I; (./services log; echo $?) 2> /dev/null
        printf 'rubbish\\0@1 2\\0' >> /run/android/log; logcat -d -v tag
        logcat -d -v raw -s quiet one:F; logcat -d -v raw -b system; logcat -t 1 | tr 0-9 0 | tr -s ' 0'
        logcat -c; logcat -m 1 -v tag & usleep 200000; log -p e -t late two words; wait; logcat -v wrong";
    let output = "134\nI/one     : 1 line\nI/one     : 2.5\nW/quiet   : kept\nV/services: no tag\n\
        E/services: from syslog\nF/one     : gave up after 3\nkept\ngave up after 3\nno tag\n\
        0-0 0:0:0.0 0 0 F one : gave up after 0\nE/late    : two words\n";
    let error = "logcat: 'wrong' is not one of the formats brief, raw, tag, threadtime and time\n";
    with_services(guest, command).assert(1, output, error);
}

fn cannot_fill_memory_with_the_log(guest: &Guest) {
    let text = with_services(guest, "./services flood; du -k /run/android/log | cut -f1; logcat -d -v raw").text();
    let numbers: Vec<u32> = text.lines().map(|line| line.parse().unwrap()).collect();
    let (kept_kib, kept) = (numbers[0], &numbers[1..]);
    assert!(kept_kib <= 300 && kept.len() > 200 && kept.iter().copied().eq(kept[0]..2000), "{numbers:?}");
}

fn minitouch_prints_its_help(guest: &Guest) {
    let program = guest.unpack(&MINITOUCH).join("prebuilt/arm64-v8a/bin/minitouch");
    let outcome = guest.quoll("run").args(["--board", "adp1"]).arg(program).arg("-h").finish();
    let usage = "Usage: /usr/local/bin/minitouch [-h] [-d <device>]";
    assert!(outcome.text().is_empty() && outcome.stderr.starts_with(usage.as_bytes()), "{outcome}");
}

fn dart_compiles_a_stylesheet(guest: &Guest) {
    guest.write("_sizes.scss", "@use 'sass:math';\n@function part($n) { @return math.div(100%, $n); }\n");
    guest.write(
        "page.scss",
        "@use 'sizes';\n@for $n from 2 through 3 { .é-#{$n} { a { width: sizes.part($n * $n); } } }\n",
    );
    let css = "@charset \"UTF-8\";\n.é-2 a {\n  width: 25%;\n}\n\n.é-3 a {\n  width: 11.1111111111%;\n}\n";
    let sass = guest.unpack(&SASS).join("dart-sass/src");
    let mut command = guest.quoll("run");
    command.args(["--add", "_sizes.scss", "--add", "page.scss", "--add"]).arg(sass.join("sass.snapshot"));
    command.arg(sass.join("dart")).args(["./sass.snapshot", "page.scss"]).finish().assert_prints(css);
}
