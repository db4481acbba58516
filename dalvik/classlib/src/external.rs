//! The libraries that libcore calls: ICU, and Xalan, which is Android's XSLT and XPath and writes its preferences.
//! They share `icu.dex`, since each file of the boot class path makes every start slower.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fs_err as fs;

use crate::batch::{Job, Tools};
use crate::cache::{self, Store};
use crate::{debian, progress};

const XALAN_PACKAGE: &str = "libxalan2-java";
const XALAN_KEPT: [&str; 3] = ["org/apache/xalan/", "org/apache/xml/", "org/apache/xpath/"];
/// The compiler to JVM bytecode, the applet, the command, the extension for databases, and the translated messages.
const XALAN_LEFT_OUT: [&str; 6] = ["/xsltc/", "/client/", "/xslt/", "/lib/sql/", "Resources_", "Messages_"];

/// A directory with `icu.dex`, and with Xalan's `resources` and `NOTICE`.
pub fn build(tools: &Tools, icu_jar: &Path) -> Result<PathBuf> {
    let xalan_jars = [debian::jar(XALAN_PACKAGE, "xalan2-")?, debian::jar(XALAN_PACKAGE, "serializer-")?];
    Store::open("external")?.get_or_make((tools, icu_jar, &xalan_jars, include_str!("external.rs")), |directory| {
        progress("Converting ICU and Xalan");
        let classes = tempfile::tempdir()?;
        let is_class = |name: &str| name.ends_with(".class");
        for (name, data) in read(icu_jar, is_class)? {
            cache::write(&classes.path().join(name), data)?;
        }
        let resources = directory.join("resources");
        for jar in &xalan_jars {
            for (name, data) in read(jar, is_kept_of_xalan)? {
                cache::write(&if is_class(&name) { classes.path() } else { &resources }.join(name), data)?;
            }
        }
        let notices = read(&xalan_jars[0], |name| matches!(name, "META-INF/LICENSE.txt" | "META-INF/NOTICE.txt"))?;
        cache::write(&directory.join("NOTICE"), notices.into_iter().flat_map(|(_, data)| data).collect::<Vec<_>>())?;
        let mut job = Job::default();
        job.dx(&directory.join("icu.dex"), classes.path());
        tools.run(job)
    })
}

fn is_kept_of_xalan(name: &str) -> bool {
    XALAN_KEPT.iter().any(|start| name.starts_with(start)) && !XALAN_LEFT_OUT.iter().any(|part| name.contains(part))
}

/// The names and contents of the wanted files of a jar.
fn read(jar: &Path, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<(String, Vec<u8>)>> {
    let (mut jar, mut files) = (zip::ZipArchive::new(fs::File::open(jar)?)?, Vec::new());
    for index in 0..jar.len() {
        let (mut file, mut data) = (jar.by_index(index)?, Vec::new());
        if file.is_file() && is_wanted(file.name()) {
            file.read_to_end(&mut data)?;
            files.push((file.name().to_owned(), data));
        }
    }
    Ok(files)
}
