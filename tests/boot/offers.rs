//! Linux programs reach protection domains that a user has added, through the channels and regions that are offered.

use quoll_harness::{System, compile, workspace};

use super::boot::{MICROKIT_CONFIGS, build_server};
use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(the_control_loop_is_steered);
    suite.on(&[System::Microkit], a_domain_in_c_answers_a_notification);
}

fn the_control_loop_is_steered(guest: &Guest) {
    let example = workspace().join("apps/control");
    guest.write("my.xml", guest.host(example.join("describe")).finish().text());
    let steer = compile(&example.join("steer.c"), &guest.path(""), &["-static"]).unwrap();
    let run = |speeds: &[&str]| guest.quoll("run").args(["--system", "my.xml"]).arg(&steer).args(speeds).finish();

    let output = run(&["3000", "500"]).text();
    let lines = output.lines().filter_map(|line| line.strip_suffix(" steps")?.split_once(" rpm after "));
    let (speeds, steps): (Vec<_>, Vec<_>) = lines.unzip();
    assert!(speeds == ["3000", "500"] && steps.iter().all(|steps| steps.parse::<u32>().unwrap() > 20), "{output}");
    run(&["10001"]).assert(2, "", "steer: the control loop refuses 10001 rpm\n");
}

fn a_domain_in_c_answers_a_notification(guest: &Guest) {
    let parts = r#"
        <protection_domain name="echo" priority="1"><program_image path="server.elf" /></protection_domain>
        <channel><end pd="personality" id="10" /><end pd="echo" id="0" /></channel>
    </system>"#;
    guest.write("my.xml", include_str!("../../system.xml").replace("</system>", parts));
    let script = "exec 3<> /dev/channel/echo; for turn in 1 2 3; do echo >&3; dd bs=8 count=1 <&3 2> /dev/null; done";
    for config in MICROKIT_CONFIGS {
        build_server(guest, config);
        let mut sh = guest.quoll("sh");
        sh.args(["--system", "my.xml", "--microkit-config", config, "-c", script]);
        sh.finish().assert_prints(1u64.to_le_bytes().repeat(3));
    }
}
