//! Reads a script's text. Every mistake that can be known before boot is found here.

use std::path::Path;
use std::time::Duration;

use quoll_image::Screen;

use super::{Step, keys};

const STEPS: &str = "down, move, up, tap, key, wait, expect, screenshot, quit and power-cut";

/// The steps with their lines, or the first mistake with its line.
pub fn parse(bytes: &[u8], screen: Screen) -> Result<Vec<(u32, Step)>, (u32, String)> {
    let text = quoll_text::decode(bytes).map_err(|error| (error.line, error.to_string()))?;
    let mut steps = Vec::new();
    let mut is_down = false;
    for (line, number) in text.lines().map(str::trim).zip(1..) {
        if line.trim_matches([',', ';']).is_empty() || line.starts_with('#') {
            continue;
        }
        for step in parse_line(line, screen).map_err(|cause| (number, cause))? {
            match (&step, is_down) {
                (Step::Down(..), true) => return Err((number, "the finger is down already; 'up' lifts it".into())),
                (Step::Move(..) | Step::Up, false) => return Err((number, "the finger is not down".into())),
                (Step::Down(..) | Step::Up, _) => is_down = !is_down,
                _ => {}
            }
            steps.push((number, step));
        }
    }
    Ok(steps)
}

fn parse_line(line: &str, screen: Screen) -> Result<Vec<Step>, String> {
    // What is expected may be a shell's prompt.
    let is_verbatim = line.to_lowercase().starts_with("expect");
    let line = if is_verbatim { line } else { quoll_text::before_comment(line, &['#']) };
    let is_separator = |letter: char| letter.is_whitespace() || ",;".contains(letter);
    let (word, rest) = line.split_once(is_separator).map_or((line, ""), |(word, rest)| (word, rest.trim()));
    // A spreadsheet fills its short rows with empty cells.
    let delimiter = line[word.len()..].chars().next().filter(|letter| !letter.is_whitespace());
    let rest = rest.trim_end_matches(|letter| Some(letter) == delimiter);
    let name = word.to_lowercase();
    // In a time, a comma might be a decimal mark.
    let splits = |letter| is_separator(letter) && (letter != ',' || name != "wait");
    let words: Vec<_> = rest.split(splits).filter(|word| !word.is_empty()).collect();
    let takes = |what| Err(format!("'{name}' takes {what}"));
    Ok(match (name.as_str(), &words[..]) {
        ("down" | "move" | "tap", &[x, y]) => {
            let (x, y) = (number(x)?, number(y)?);
            if x >= screen.width || y >= screen.height {
                return Err(format!("{x} {y} is outside the {}x{} screen", screen.width, screen.height));
            }
            match name.as_str() {
                "down" => vec![Step::Down(x, y)],
                "move" => vec![Step::Move(x, y)],
                _ => vec![Step::Down(x, y), Step::Up],
            }
        }
        ("down" | "move" | "tap", _) => return takes("X and Y, in pixels"),
        ("up", []) => vec![Step::Up],
        ("quit", []) => vec![Step::Quit],
        ("power-cut", []) => vec![Step::PowerCut],
        ("up" | "quit" | "power-cut", _) => return takes("nothing after it"),
        ("key", [chord]) => {
            let code = |key| keys::code(key).ok_or_else(|| format!("'{chord}' is not the name of a key"));
            vec![Step::Key(chord.split(['-', '+']).map(code).collect::<Result<_, _>>()?)]
        }
        ("key", _) => return takes("the name of one key"),
        ("wait", [time_ms]) => vec![Step::Wait(Duration::from_millis(number(time_ms)?.into()))],
        ("wait", _) => return takes("a number of milliseconds"),
        ("expect", []) => return takes("the text to wait for"),
        ("expect", _) => vec![Step::Expect(rest.into())],
        ("screenshot", _) if rest.to_lowercase().ends_with(".png") => vec![Step::Screenshot(Path::new(rest).into())],
        ("screenshot", _) => return takes("a file name that ends in .png"),
        _ => return Err(format!("'{}' is not a step; the steps are {STEPS}", word.escape_debug())),
    })
}

fn number(word: &str) -> Result<u32, String> {
    word.parse().map_err(|_| format!("'{}' is not a whole number from 0 to {}", word.escape_debug(), u32::MAX))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use quoll_image::Board;

    use super::*;

    const SCREEN: Screen = Board::ADP1.screen;
    const SAMPLE: &str =
        "# a comment\n\nexpect Ready, set\n tap 319\t479 \nkey ctrl-enter\nwait 5\nscreenshot a b.png\nquit";

    #[test]
    fn reads_each_step() {
        let steps = [
            (3, Step::Expect("Ready, set".into())),
            (4, Step::Down(319, 479)),
            (4, Step::Up),
            (5, Step::Key(vec!["ctrl".into(), "ret".into()])),
            (6, Step::Wait(Duration::from_millis(5))),
            (7, Step::Screenshot("a b.png".into())),
            (8, Step::Quit),
        ];
        assert_eq!(parse(SAMPLE.as_bytes(), SCREEN), Ok(steps.into()));
    }

    #[test]
    fn the_way_of_saving_changes_nothing() {
        let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n").replace("key ctrl-enter", "KEY Ctrl+Enter"));
        let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let cells =
            "# a comment;;\n;;\nexpect;Ready, set;\ntap;319;479\nkey;ctrl-enter;\nwait;5;\nscreenshot;a b.png;\nquit;;";
        let (commas, typed) = (cells.replace(';', ","), SAMPLE.replace("319\t479", "319, 479; # a corner"));
        for saved in [windows.as_bytes(), &utf16, cells.as_bytes(), commas.as_bytes(), typed.as_bytes()] {
            assert_eq!(parse(saved, SCREEN), parse(SAMPLE.as_bytes(), SCREEN));
        }
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        for (line, cause) in [
            ("swipe 1 2", "'swipe' is not a step"),
            ("tap 320 0", "outside the 320x480 screen"),
            ("tap 1", "takes X and Y"),
            ("tap 1,5 2", "takes X and Y"),
            ("tap -1 2", "'-1' is not a whole number"),
            ("wait 1,5", "'1,5' is not a whole number"),
            ("move 1 2", "not down"),
            ("key ctrl-", "not the name of a key"),
            ("expect", "takes the text"),
            ("screenshot a.jpg", ".png"),
            ("quit now", "nothing after it"),
        ] {
            let (number, message) = parse(format!("wait 1\n{line}").as_bytes(), SCREEN).unwrap_err();
            assert!(number == 2 && message.contains(cause), "{line}: {number}: {message}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_is_read_or_refused_in_one_line(text in "((down|move|up|tap|key|wait|\\PC{0,3})( [0-9]{1,3}| \\PC{0,3}){0,2}\n){0,4}") {
            match parse(text.as_bytes(), SCREEN) {
                Ok(steps) => prop_assert!(steps.len() <= 2 * text.lines().count()),
                Err((line, cause)) => prop_assert!(line as usize <= text.lines().count() && cause.lines().count() == 1),
            }
        }
    }
}
