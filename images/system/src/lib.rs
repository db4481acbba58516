//! Reads and checks a system description in the schema of Microkit 2.3.0 for AArch64.
//!
//! Every mistake is reported with its line. No input may make this crate panic.

mod check;
mod element;
mod mistake;
mod model;
mod read;
mod tidy;

pub use mistake::{Mistake, Mistakes};
pub use model::*;
pub use tidy::rewrite;

/// Far more than 63 protection domains need.
const MAX_XML_NODES: u32 = 50_000;
/// The XML parser recurses once for each level of nesting, which only the number of nodes bounds.
const PARSER_STACK_BYTES: usize = MAX_XML_NODES as usize * 8192;

/// Gives the length of the file that a `prefill_path` names, or says why it cannot be read.
pub type FileLength<'a> = &'a (dyn Fn(&str) -> Result<u64, String> + Sync);

/// Reads a description as it was saved, in any encoding that `quoll-text` reads.
pub fn parse(bytes: &[u8], file_length: FileLength<'_>) -> Result<System, Mistakes> {
    let text = quoll_text::decode(bytes).map_err(|error| Mistakes::one(error.line, error))?;
    std::thread::scope(|scope| {
        let parser = std::thread::Builder::new()
            .stack_size(PARSER_STACK_BYTES)
            .spawn_scoped(scope, || parse_text(&text, file_length))
            .map_err(|error| Mistakes::one(1, format!("cannot start the parser: {error}")))?;
        parser.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn parse_text(text: &str, file_length: FileLength<'_>) -> Result<System, Mistakes> {
    let text = tidy::in_lower_case(&document(&tidy::without_declaration(text))?);
    let system = read::system(&document(&text)?, file_length)?;
    check::system(&system)?;
    Ok(system)
}

fn document(text: &str) -> Result<roxmltree::Document<'_>, Mistakes> {
    let options = roxmltree::ParsingOptions { nodes_limit: MAX_XML_NODES, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options).map_err(|error| {
        use roxmltree::Error::{UnclosedRootNode, UnexpectedEndOfStream};
        let at_end = matches!(error, UnclosedRootNode | UnexpectedEndOfStream);
        let line = if at_end { text.lines().count().max(1) as u32 } else { error.pos().row };
        Mistakes::one(line, format!("this is not well-formed XML: {error}"))
    })
}
