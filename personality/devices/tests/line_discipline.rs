use quoll_devices::line_discipline::{Key, LineDiscipline, Settings, flags};

fn typed(keys: &[u8]) -> LineDiscipline {
    let mut terminal = LineDiscipline::default();
    keys.iter().for_each(|&key| assert_eq!(terminal.receive(key), None));
    terminal
}

#[test]
fn a_line_is_edited_and_echoed_before_it_is_read() {
    let mut terminal = typed(b"ab\x7fc");
    assert_eq!(terminal.readable(), None);
    terminal.receive(b'\r');
    assert_eq!(terminal.read(100), b"ac\n");
    assert_eq!(terminal.output, b"ab\x08 \x08c\r\n");
}

#[test]
fn words_and_lines_are_erased_and_keys_quoted() {
    assert_eq!(typed(b"one two \x17three\n").read(100), b"one three\n");
    assert_eq!(typed(b"one\x15two\n").read(100), b"two\n");
    assert_eq!(typed(b"\x16\x03\n").read(100), b"\x03\n");
}

#[test]
fn a_read_stops_at_each_line_and_at_end_of_file() {
    let mut terminal = typed(b"one\ntwo\x04\x04");
    assert_eq!(terminal.read(2), b"on");
    assert_eq!(terminal.read(100), b"e\n");
    assert_eq!(terminal.read(100), b"two");
    assert_eq!(terminal.readable(), Some(0));
    assert_eq!(terminal.read(100), b"");
    assert_eq!(terminal.readable(), None);
}

#[test]
fn a_signal_key_discards_input() {
    let mut terminal = typed(b"one\ntwo");
    assert_eq!(terminal.receive(3), Some(Key::Interrupt));
    assert_eq!(terminal.readable(), None);
    assert_eq!(terminal.output, b"^C");
}

#[test]
fn leaving_canonical_mode_keeps_what_was_typed() {
    let mut terminal = typed(b"one\ntw");
    terminal.configure(Settings { local: flags::ISIG, ..Settings::default() });
    assert_eq!(terminal.read(100), b"one\ntw");
}
