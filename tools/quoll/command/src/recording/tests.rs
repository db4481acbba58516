//! Recordings as people save them, and their mistakes.

use proptest::test_runner::{Config, RngSeed};
use quoll_protocol::sensor::{Sample, Sensor};

use super::parse::parse;

const PLAIN: &str = "time,sensor,x,y,z\n0,accelerometer,0.5,-1,9.81\n0.02,magnetometer,0,20,-40\n";

#[test]
fn a_recording_is_read_however_it_was_saved() {
    let expected = vec![
        Sample::new(Sensor::Accelerometer, 0, [0.5, -1.0, 9.81]),
        Sample::new(Sensor::Magnetometer, 20_000_000, [0.0, 20.0, -40.0]),
    ];
    for text in [
        PLAIN.into(),
        format!("\u{feff}{}", PLAIN.replace('\n', "\r\n\r\n")),
        PLAIN.to_uppercase().replace(',', " , "),
        PLAIN.replace(',', "\t"),
        format!("sep=;\n{};;;;\n", PLAIN.replace(',', ";").replace('.', ",")),
        format!("A walk, in 2026\nValues,,,,\n{}", PLAIN.replace(',', ";")),
        PLAIN.replace("z\n", "z\n[ms],,m/s²,m/s²,-\n").replace("0.02", "20"),
        "# no header\n7,accelerometer,\"0,5\",−1,\"9,81\",,\n\"7,02\",\"magnetometer\",0,2e1,-40".into(),
        "Sensor,Z,Y,X,note,Time (ms)\nmagnetometer,-40,20,0,\"a, b\",15\naccelerometer,9.81,-1,.5,,-5".into(),
    ] {
        assert_eq!(parse(text.as_bytes()).as_ref(), Ok(&expected), "{text}");
        let utf16: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse(&utf16).as_ref(), Ok(&expected), "{text}");
    }
}

#[test]
fn a_mistake_is_named_by_its_line() {
    let after = |line| format!("{PLAIN}\n{line}");
    for (text, line, cause) in [
        (String::new(), 1, "no samples"),
        ("time,sensor,x,y,z".into(), 1, "no samples"),
        ("\ntime,sensor,x,z".into(), 2, "no 'y'"),
        ("time,sensor,x,x,y,z".into(), 1, "'x' twice"),
        ("time_min,sensor,x,y,z".into(), 1, "'min' is not a unit"),
        ("time_s,sensor,x,y,z\nms,,,,".into(), 2, "another unit"),
        ("time,sensor,x,y,z\nmin,,,,".into(), 2, "'min' is not a unit"),
        (format!("0,accelerometer,0,0,0\n{PLAIN}"), 2, "'sensor' is not"),
        (after("1,gyroscope,0,0,0"), 5, "'gyroscope' is not"),
        (after("1,accelerometer,0,0"), 5, "z is missing"),
        (after("1,accelerometer,0,0,9,81"), 5, "semicolons"),
        (after("#DIV/0!,accelerometer,0,0,0"), 5, "time: '#div/0!' is not a number"),
        (after("1,accelerometer,NaN,0,0"), 5, "x: 'nan' is not a number"),
        (after("1,accelerometer,0,1e39,0"), 5, "y: '1e39' is not a number"),
        (after("\"1,000\",accelerometer,0,0,0"), 5, "another decimal mark"),
        (after("0.01,magnetometer,0,0,0"), 5, "sample on line 3"),
        (after("0.00001,accelerometer,0,0,0"), 5, "sample on line 2"),
        (after("1e9,accelerometer,0,0,0"), 5, "more than a year"),
    ] {
        let mistake = parse(text.as_bytes()).unwrap_err();
        assert!(mistake.0 == line && mistake.1.contains(cause), "{text}: {mistake:?}");
    }
}

proptest::proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

    #[test]
    fn no_text_makes_it_panic(text in "(time|sensor|[xyz]|accelerometer|1e30|[-0-9.,,,;;\"\t\n#é]){0,40}") {
        _ = parse(text.as_bytes());
    }
}
