//! Android programs for tests: real NDK builds from npm, and the C in `programs/android`, linked as the NDK would.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::guest::Guest;
use crate::outcome::Finish;

const COMPILE: &str = "-c -O2 -fPIC -fno-builtin -Wall -Wextra -Werror -fstack-protector-strong \
    -mstack-protector-guard=sysreg -mstack-protector-guard-reg=tpidr_el0 -mstack-protector-guard-offset=40";
const LINK: &str = "--enable-new-dtags --rpath=$ORIGIN -z now";

pub struct Package {
    pub name_and_version: &'static str,
    pub sha256: &'static str,
}

pub fn has_npm() -> bool {
    Command::new("npm").arg("--version").output().is_ok_and(|output| output.status.success())
}

/// LLD, which the NDK uses and which alone packs relocations: rustup's, or else the machine's.
fn linker(guest: &Guest) -> Command {
    let libraries = guest.host("rustc").args(["--print", "target-libdir"]).finish().text();
    let bundled = Path::new(libraries.trim_end()).with_file_name("bin/rust-lld");
    let mut linker = guest.host(if bundled.exists() { &bundled } else { Path::new("ld.lld") });
    linker.args(["-flavor", "gnu"]);
    linker
}

pub fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("programs/android").join(name)
}

impl Guest {
    /// Makes `output` from `programs/android/NAME.c`: a library if it ends in `.so`, and otherwise a program. Options
    /// that start with `-D` or `-m` are the compiler's.
    pub fn build_for_android(&self, name: &str, output: &str, options: &[&str]) -> PathBuf {
        let (for_compiler, for_linker): (Vec<&str>, _) =
            options.iter().partition(|option| option.starts_with("-D") || option.starts_with("-m"));
        let mut compiler = self.host("aarch64-linux-gnu-gcc");
        compiler.args(COMPILE.split(' ')).args(for_compiler).arg(source(&format!("{name}.c")));
        compiler.args((!self.path("start.o").exists()).then(|| source("start.c"))).finish().assert_prints("");

        // It only has to be named as needed.
        if !self.path("stub").exists() {
            self.write("empty", "");
            linker(self)
                .args("-shared -m aarch64elf --soname=libc.so -o stub empty".split(' '))
                .finish()
                .assert_prints("");
        }
        let kind: &[&str] = match output.ends_with(".so") {
            true => &["-shared", "--soname", output],
            false => &["-pie", "--dynamic-linker=/system/bin/linker64", "--unresolved-symbols=ignore-all", "start.o"],
        };
        // LLD lacks the older dialect of TLS.
        let is_old = options.contains(&"-mtls-dialect=trad");
        let mut linker = if is_old { self.host("aarch64-linux-gnu-ld") } else { linker(self) };
        linker.args(LINK.split(' '));
        linker
            .args(kind)
            .arg(format!("{name}.o"))
            .args(for_linker)
            .args(["stub", "-o", output])
            .finish()
            .assert_prints("");
        self.path(output)
    }

    /// Unpacks it and returns its directory. npm takes it from its cache, or from the registry that it is set up for.
    pub fn unpack(&self, package: &Package) -> PathBuf {
        let mut npm = self.host("npm");
        npm.env("TMPDIR", self.path("")).args(["pack", "--prefer-offline", "--ignore-scripts", "--loglevel=error"]);
        let archive = npm.arg(package.name_and_version).finish().text();
        let archive = archive.trim();
        self.host("sha256sum").arg(archive).finish().assert_prints(format!("{}  {archive}\n", package.sha256));
        self.host("tar").args(["xf", archive]).finish().assert_prints("");
        fs::canonicalize(self.path("package")).unwrap()
    }
}
