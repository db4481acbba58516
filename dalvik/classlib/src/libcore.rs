//! Compiles Android's class library, with as few changes as will do.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fs_err as fs;

use crate::batch::{Job, Tools, Warnings};
use crate::cache::{self, Store};
use crate::progress;

/// Android's build takes its sources from these.
const LISTS: [&str; 2] = ["non_openjdk_java_files.bp", "openjdk_java_files.bp"];

/// Parts of the paths in those lists that are not compiled.
const LEFT_OUT: &[&str] = &[
    // dx reads no classes of Java 9.
    "Java9LanguageFeatures",
    // Copies for the documentation's tools.
    "ojluni/annotations/",
    // Stubs of classes that are there in full.
    "lambda/java/java/lang/invoke/CallSite",
    "lambda/java/java/lang/invoke/LambdaConversionException",
    "lambda/java/java/lang/invoke/Method",
];

/// In each file whose path ends so, the first text is replaced with the second. Android has its own copy of ICU, under
/// another name and with a few additions.
const REPLACEMENTS: &[(&str, &str, &str)] = &[
    (".java", "android.icu", "com.ibm.icu"),
    ("/DecimalFormat.java", "DecimalFormat_ICU58_Android", "DecimalFormat"),
    ("/DateTimeFormatterBuilder.java", "Calendar.getDateTimeFormatString(", "libcore.icu.Calendars.pattern("),
    ("/CalendarDataUtility.java", "new DateFormatSymbols(", "libcore.icu.Calendars.symbols("),
    ("/ConcurrentHashMap.java", "public Set<K> keySet()", "public KeySetView<K,V> keySet()"),
];

/// Android's dexer gives some methods a twin with a narrower result, as an annotation asks, and `dx` does not. `javac`
/// does, if the narrower one is declared. So is `keySet` above, and so are the methods that these override in `Buffer`.
const COVARIANT_BUFFERS: [&str; 7] = ["Byte", "Char", "Short", "Int", "Long", "Float", "Double"];

/// Our classes that the replacements name. libcore is compiled against them, but they are not part of its DEX file.
const OURS: &[(&str, &str)] = &[("libcore/icu/Calendars.java", include_str!("../java/libcore/icu/Calendars.java"))];

/// The directories whose other files are the library's resources.
pub const RESOURCE_DIRECTORIES: [&str; 2] = ["luni/src/main/java", "ojluni/src/main/resources"];

/// A directory with the library's `classes` and its `core.dex`.
pub fn build(tools: &Tools, source: &Path, icu_jar: &Path) -> Result<PathBuf> {
    Store::open("libcore")?.get_or_make(
        (tools, source, icu_jar, LEFT_OUT, REPLACEMENTS, COVARIANT_BUFFERS, OURS),
        |directory| {
            progress("Building Android's class library");
            let scratch = tempfile::tempdir()?;
            let sources = copy_sources(source, &scratch.path().join("libcore"))?;
            let ours = scratch.path().join("ours");
            OURS.iter().try_for_each(|(path, text)| cache::write(&ours.join(path), text))?;

            let (classes, mut job) = (directory.join("classes"), Job::default());
            job.javac(&classes, &sources, &[icu_jar], &[ours], Warnings::Ignored);
            job.dx(&directory.join("core.dex"), &classes);
            tools.run(job).context("libcore does not build")
        },
    )
}

/// Copies the sources to `directory`, with the replacements, and returns their paths there.
fn copy_sources(source: &Path, directory: &Path) -> Result<Vec<PathBuf>> {
    let lists = LISTS.iter().map(|list| fs::read_to_string(source.join(list))).collect::<Result<String, _>>()?;
    let is_wanted = |path: &&str| path.ends_with(".java") && !LEFT_OUT.iter().any(|part| path.contains(part));
    let paths: BTreeSet<_> = lists.lines().filter_map(|line| line.split('"').nth(1)).filter(is_wanted).collect();
    let mut unused: BTreeSet<_> = REPLACEMENTS.iter().collect();
    for path in &paths {
        let mut text = String::from_utf8_lossy(&fs::read(source.join(path))?).into_owned();
        for replacement @ (end, old, new) in REPLACEMENTS {
            if path.ends_with(end) && text.contains(old) {
                text = text.replace(old, new);
                unused.remove(replacement);
            }
        }
        if let Some(kind) = COVARIANT_BUFFERS.iter().find(|kind| path.ends_with(&format!("/{kind}Buffer.java"))) {
            text = text.replace("public Buffer ", &format!("public {kind}Buffer "));
            text = text.replace("return super.", &format!("return ({kind}Buffer) super."));
        }
        cache::write(&directory.join(path), text)?;
    }
    ensure!(unused.is_empty(), "libcore has no place for these replacements: {unused:?}");
    Ok(paths.iter().map(|path| directory.join(path)).collect())
}
