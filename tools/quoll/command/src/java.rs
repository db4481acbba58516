//! Tells, before anything boots, whether the guest needs the DEX runtime, and which class a DEX program starts with.

use std::ffi::OsString;
use std::fs::File;
use std::io::{Cursor, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use anyhow::{Result, ensure};
use quoll_dex::{DexFile, access, archive, mutf8};
use zip::ZipArchive;

use crate::cli::GuestOptions;
use crate::failure::{CANNOT_RUN, with_status};
use crate::job::Task;
use crate::{contents, qemu};

pub const DALVIKVM: &str = "/system/bin/dalvikvm";

const DEX_MAGIC: &[u8] = b"dex\n";
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const CLASS_MAGIC: &[u8] = b"\xca\xfe\xba\xbe";
/// A command line or a script with one of these needs the runtime.
const NAMES: [&[u8]; 2] = [b"dalvikvm", b"dx --"];
/// On a board with this much, the runtime's files are not missed.
const ROOMY_RAM_BYTES: u64 = 512 << 20;
/// No longer file is taken for a script, and no more of a manifest is read.
const MAX_TEXT_BYTES: usize = 1 << 20;
/// How many classes a message names.
const NAMED_CLASSES: usize = 5;

/// Whether the command line asks for the runtime, or leaves open what the guest will run.
pub fn is_wanted(options: &GuestOptions, task: Task<'_>) -> bool {
    let is_roomy = options.board.ram_bytes >= ROOMY_RAM_BYTES;
    let has_storage = !options.disk.is_empty() || !options.share.is_empty();
    options.java
        || match task {
            Task::Phone => false,
            Task::Shell(None) => is_roomy,
            Task::Shell(Some(command)) => names_java(command.as_bytes()) || (has_storage && is_roomy),
            Task::Program(words) => words[1..].iter().any(|word| names_java(word.as_bytes())),
            Task::Java(..) => true,
        }
}

/// Whether `file` is DEX, an archive of it, or a script that names the runtime.
pub fn is_needed_by(file: &[u8]) -> bool {
    let is_script = || file.len() <= MAX_TEXT_BYTES && !file.contains(&0);
    file.starts_with(DEX_MAGIC)
        || open_zip(file).is_some_and(|zip| zip.index_for_name("classes.dex").is_some())
        || (is_script() && names_java(file))
}

fn names_java(text: &[u8]) -> bool {
    NAMES.iter().any(|&name| text.windows(name.len()).any(|word| word == name))
}

fn open_zip(file: &[u8]) -> Option<ZipArchive<Cursor<&[u8]>>> {
    file.starts_with(ZIP_MAGIC).then(|| ZipArchive::new(Cursor::new(file)).ok())?
}

/// The class that `program` starts with, or nothing if it is not Java. The user may have `chosen` one.
pub fn main_class(program: &Path, chosen: Option<&str>) -> Result<Option<String>> {
    let mut magic = [0; 4];
    // Opening a pipe would wait. What is wrong with a file that cannot be read is told later.
    let is_read = program.is_file() && File::open(program).and_then(|mut file| file.read_exact(&mut magic)).is_ok();
    if ![DEX_MAGIC, ZIP_MAGIC, CLASS_MAGIC].contains(&&magic[..]) {
        ensure!(!is_read || chosen.is_none(), "--class is for a DEX file or an archive of them");
        return Ok(None);
    }
    let class = choose(&contents::read_program(program)?, program, chosen);
    class.map(Some).map_err(|reason| with_status(CANNOT_RUN, format!("{}: {reason}", program.display())))
}

fn choose(file: &[u8], path: &Path, chosen: Option<&str>) -> Result<String, String> {
    if file.starts_with(CLASS_MAGIC) {
        return Err("a class file for a JVM; put it into a JAR, and convert that with dx".into());
    }
    if path.file_name().unwrap_or_default().as_bytes().contains(&b':') {
        return Err("a colon would split the class path; rename the file".into());
    }
    let parts = archive::dex_files(file).map_err(|error| error.to_string())?;
    let files = parts.iter().map(|part| DexFile::open(part)).collect::<Result<Vec<_>, _>>();
    let files = files.map_err(|error| format!("damaged DEX file: {error}"))?;
    if files.is_empty() {
        let has_classes = open_zip(file).is_some_and(|zip| zip.file_names().any(|name| name.ends_with(".class")));
        return Err(match has_classes {
            true => format!(
                "an archive of class files for a JVM; if they are for Java 8, this converts it: {}",
                conversion(path)
            ),
            false => "an archive with no classes.dex".into(),
        });
    }
    if let Some(class) = chosen.map(String::from).or_else(|| class_of_manifest(&manifest(file)?)) {
        let descriptor = mutf8::encode(format!("L{};", class.replace('.', "/")).encode_utf16());
        let is_there = files.iter().any(|file| file.find_class(&descriptor).is_some());
        return if is_there { Ok(class) } else { Err(format!("it has no class {class}")) };
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    most_obvious(&files.iter().flat_map(classes_with_main).collect::<Vec<_>>(), &stem)
}

/// The command that writes a JAR of DEX beside this one of class files.
fn conversion(jar: &Path) -> String {
    let directory = jar.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let input = Path::new("/share").join(jar.file_name().unwrap_or_default());
    let mut output = OsString::from("--output=");
    output.push(input.with_extension("dex.jar"));
    let dx = qemu::shell_line(&["dx".into(), "--dex".into(), "--min-sdk-version=26".into(), output, input.into()]);
    let words = ["quoll".into(), "sh".into(), "--share".into(), directory.into(), "-c".into(), OsString::from_vec(dx)];
    String::from_utf8_lossy(&qemu::shell_line(&words)).into_owned()
}

fn manifest(file: &[u8]) -> Option<String> {
    let mut bytes = Vec::new();
    open_zip(file)?.by_name("META-INF/MANIFEST.MF").ok()?.take(MAX_TEXT_BYTES as u64).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// A line that starts with a space goes on from the one before, and an empty one ends the main section.
fn class_of_manifest(manifest: &str) -> Option<String> {
    let text = manifest.replace("\r\n", "\n").replace('\r', "\n").replace("\n ", "");
    let mut fields = text.lines().take_while(|line| !line.is_empty()).filter_map(|line| line.split_once(':'));
    fields.find(|(name, _)| name.eq_ignore_ascii_case("Main-Class")).map(|(_, class)| class.trim().into())
}

fn classes_with_main(file: &DexFile<'_>) -> Vec<String> {
    const FLAGS: u32 = access::PUBLIC | access::STATIC;
    let is_main = |index| {
        let (method, descriptor) = (file.method_id(index), |ty: &u16| file.type_descriptor((*ty).into()));
        let proto = file.proto(method.proto);
        file.string(method.name) == b"main"
            && proto.shorty == b"VL"
            && proto.parameters.iter().map(descriptor).eq([b"[Ljava/lang/String;"])
    };
    let has_main = |&class: &u32| {
        let methods = file.class_data(class).direct_methods;
        methods.iter().any(|method| method.access_flags & FLAGS == FLAGS && is_main(method.index))
    };
    let name = |class| {
        let descriptor = file.type_descriptor(file.class_def(class).class);
        mutf8::to_string(&descriptor[1..descriptor.len() - 1]).replace('/', ".")
    };
    (0..file.class_count()).filter(has_main).map(name).collect()
}

/// The only one of `classes`, or else the only one that is named like the file, or else the only one named `Main`.
fn most_obvious(classes: &[String], file_stem: &str) -> Result<String, String> {
    let named = |wanted: &str| -> Vec<&String> {
        classes
            .iter()
            .filter(|class| class.rsplit('.').next().is_some_and(|name| name.eq_ignore_ascii_case(wanted)))
            .collect()
    };
    match [classes.iter().collect(), named(file_stem), named("Main")].into_iter().find(|found| found.len() == 1) {
        Some(found) => Ok(found[0].clone()),
        None if classes.is_empty() => Err("no class has a public static void main(String[])".into()),
        None => {
            let more = if classes.len() > NAMED_CLASSES { " and more" } else { "" };
            let names = classes[..classes.len().min(NAMED_CLASSES)].join(", ");
            Err(format!("several classes have a main; choose with --class among {names}{more}"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_manifest_names_the_class_in_its_main_section() {
        let class = class_of_manifest("Manifest-Version: 1.0\r\nmain-class: com.exam\r\n ple.Tool\r\n\r\n");
        assert_eq!(class.as_deref(), Some("com.example.Tool"));
        assert_eq!(class_of_manifest("Manifest-Version: 1.0\n\nName: a\nMain-Class: A\n"), None);
    }

    #[test]
    fn the_files_name_comes_before_main() {
        let classes = ["a.Main", "a.Tool", "b.Other", "c.Other"].map(String::from);
        assert_eq!(most_obvious(&classes, "tool").unwrap(), "a.Tool");
        assert_eq!(most_obvious(&classes, "other").unwrap(), "a.Main");
        assert_eq!(most_obvious(&classes[2..3], "tool").unwrap(), "b.Other");
        assert!(most_obvious(&classes[2..], "other").unwrap_err().ends_with("among b.Other, c.Other"));
    }

    #[test]
    fn only_dex_and_scripts_that_name_the_runtime_need_it() {
        assert!(is_needed_by(b"dex\n035\0") && is_needed_by(b"#!/bin/sh\nexec dalvikvm -cp a.jar A\n"));
        assert!(!is_needed_by(b"\x7fELF\0dalvikvm") && !is_needed_by(b"PK\x03\x04") && !is_needed_by(b"echo java"));
    }
}
