//! Rewrites a description as people type it into the strict form that Microkit's tool reads. Every line keeps its number.

use roxmltree::Document;

use crate::Span;

/// The attributes whose values are names that the user chose. All others hold numbers or keywords.
fn holds_name(attribute: &str) -> bool {
    ["name", "mr", "pd", "symbol", "region_paddr", "domain"].contains(&attribute)
        || attribute.starts_with("setvar")
        || attribute.contains("path")
}

/// Replaces spans that do not overlap. A replacement must be one line, and is followed by the line ends that it replaces.
pub fn rewrite(text: &str, mut edits: Vec<(Span, String)>) -> String {
    edits.sort_by_key(|(span, _)| span.start);
    let (mut result, mut done) = (String::new(), 0);
    for (span, new) in edits {
        result.extend([&text[done..span.start], &new]);
        result.extend(text[span.clone()].matches('\n'));
        done = span.end;
    }
    result + &text[done..]
}

/// The XML declaration may name an encoding that the text no longer has, and XML allows no blank line above it.
pub fn without_declaration(text: &str) -> String {
    let start = text.len() - text.trim_start().len();
    let is_declared = text.get(start..start + 6).is_some_and(|head| head.trim_end().eq_ignore_ascii_case("<?xml"));
    let end = text.find("?>").filter(|_| is_declared);
    rewrite(text, Vec::from_iter(end.map(|end| (start..end + 2, String::new()))))
}

/// Puts elements, attributes, keywords and numbers in lower case, and takes the spaces from around the last two.
pub fn in_lower_case(document: &Document<'_>) -> String {
    let text = document.input_text();
    let lowered = |span: Span| (span.clone(), text[span].to_ascii_lowercase());
    let mut edits = Vec::new();
    for element in document.descendants().filter(|node| node.is_element()) {
        let (Span { start, end }, source) = (element.range(), &text[element.range()]);
        let tag_bytes = source.find(|next: char| next.is_ascii_whitespace() || "/>".contains(next)).unwrap_or(0);
        edits.push(lowered(start..start + tag_bytes));
        if let Some(closing) = source.rfind("</").filter(|_| !source.ends_with("/>")) {
            let name_bytes = text[start + closing..end].trim_end_matches('>').trim_end().len();
            edits.push(lowered(start + closing..start + closing + name_bytes));
        }
        for attribute in element.attributes() {
            let (name, value) = (attribute.name().to_ascii_lowercase(), attribute.value().trim().to_ascii_lowercase());
            let is_word = value.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
            edits.push(match is_word && !holds_name(&name) && attribute.namespace().is_none() {
                true => (attribute.range(), format!(r#"{name}="{value}""#)),
                false => lowered(attribute.range_qname()),
            });
        }
    }
    rewrite(text, edits)
}
