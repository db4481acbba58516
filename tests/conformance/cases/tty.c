/* Pseudo-terminals and the line discipline. */
#include "terminal.h"

static void await_input(int count) {
    int ready;
    UNTIL((OK(ioctl(slave, FIONREAD, &ready)), ready == count));
}

CASE(slave_is_named_and_locked) {
    int number;
    master = OK(posix_openpt(O_RDWR | O_NOCTTY));
    OK(ioctl(master, TIOCGPTN, &number));
    char *name = text("/dev/pts/%d", number);
    ERR(open(name, O_RDWR | O_NOCTTY), EIO);
    OK(grantpt(master));
    OK(unlockpt(master));
    slave = OK(open(name, O_RDWR | O_NOCTTY));
    STR(ttyname(slave), name);
    CHECK(isatty(master) && S_ISCHR(stat_of_fd(slave).st_mode));
    close(slave), close(master);
    ERR(access(name, F_OK), ENOENT);
}

CASE(default_settings) {
    struct termios settings;
    open_terminal();
    OK(tcgetattr(slave, &settings));
    EQ(settings.c_iflag, ICRNL | IXON);
    EQ(settings.c_oflag, OPOST | ONLCR);
    EQ(settings.c_lflag, ISIG | ICANON | ECHO | ECHOE | ECHOK | ECHOCTL | ECHOKE | IEXTEN);
    EQ(settings.c_cflag, B38400 | CS8 | CREAD);
    CHECK(settings.c_cc[VINTR] == 3 && settings.c_cc[VERASE] == 127 && settings.c_cc[VEOF] == 4 &&
        settings.c_cc[VMIN] == 1);
}

CASE(one_line_a_read) {
    open_terminal();
    PUT(master, "one\rtwo\nunfinished");
    SHOWS(master, "one\r\ntwo\r\nunfinished");
    GET(slave, "one\n");
    SHOWS(slave, "t");
    GET(slave, "wo\n");
    EQ(readiness(slave), POLLOUT);
}

CASE(erase) {
    open_terminal();
    PUT(master, "\177ab\177c\n");
    GET(slave, "ac\n");
    SHOWS(master, "ab\b \bc\r\n");
}

CASE(erase_a_word_a_line_and_a_wide_letter) {
    open_terminal();
    CHANGE(settings.c_iflag |= IUTF8);
    PUT(master, "gone\025one two \027é\177x\n");
    GET(slave, "one x\n");
}

CASE(literal_next_and_echo_of_controls) {
    open_terminal();
    PUT(master, "\001\n");
    SHOWS(master, "^A\r\n");
    GET(slave, "\001\n");
    PUT(master, "\026\003\n");
    GET(slave, "\003\n");
}

CASE(end_of_file_character) {
    open_terminal();
    PUT(master, "part\004\004more\n");
    GET(slave, "part");
    GET(slave, "");
    GET(slave, "more\n");
}

CASE(echo_off) {
    open_terminal();
    CHANGE(settings.c_lflag = (settings.c_lflag & ~ECHO) | ECHONL);
    PUT(master, "secret\n");
    GET(slave, "secret\n");
    SHOWS(master, "\r\n");
}

CASE(output_processing) {
    open_terminal();
    PUT(slave, "a\n");
    CHANGE(settings.c_oflag &= ~OPOST);
    PUT(slave, "b\n");
    SHOWS(master, "a\r\nb\n");
}

CASE(raw_passes_every_byte) {
    char all[256] = "";
    for (int i = 0; i < 255; i++) all[i] = i + 1;
    open_terminal();
    CHANGE(cfmakeraw(&settings));
    PUT(master, all);
    SHOWS(slave, all);
    PUT(slave, all);
    SHOWS(master, all);
}

CASE(minimum_and_time) {
    open_terminal();
    CHANGE(cfmakeraw(&settings), settings.c_cc[VMIN] = 0);
    GET(slave, "");
    CHANGE(settings.c_cc[VTIME] = 1);
    GET(slave, "");
    CHANGE(settings.c_cc[VMIN] = 3, settings.c_cc[VTIME] = 0);
    CHILD(PUT(master, "a"); nap_ms(10); PUT(master, "bc"));
    GET(slave, "abc");
}

CASE(unfinished_line_is_readable_in_raw_mode) {
    open_terminal();
    PUT(master, "part");
    SHOWS(master, "part");
    CHANGE(cfmakeraw(&settings));
    GET(slave, "part");
}

CASE(flush) {
    struct termios settings;
    open_terminal();
    PUT(master, "one\n");
    await_input(4);
    OK(tcflush(slave, TCIFLUSH));
    PUT(master, "three\n");
    await_input(6);
    OK(tcgetattr(slave, &settings));
    OK(tcsetattr(slave, TCSAFLUSH, &settings));
    OK(tcdrain(slave));
    fcntl(slave, F_SETFL, O_NONBLOCK);
    ERR(read(slave, (char[1]){}, 1), EAGAIN);
}

CASE(flow_control) {
    open_terminal();
    fcntl(slave, F_SETFL, O_NONBLOCK);
    PUT(master, "\023");
    UNTIL(!(readiness(slave) & POLLOUT) || (write(slave, ".", 1) == -1 && errno == EAGAIN));
    PUT(master, "\021");
    UNTIL(write(slave, "x", 1) == 1);
}

CASE(much_output_loses_nothing) {
    open_terminal();
    CHILD(for (int i = 0; i < 100; i++) PUT(slave, text("%01999d\n", i)));
    for (int i = 0; i < 100; i++) SHOWS(master, text("%01999d\r\n", i));
}

CASE(window_size) {
    struct winsize size;
    open_terminal();
    OK(ioctl(master, TIOCSWINSZ, &(struct winsize){.ws_row = 30, .ws_col = 100}));
    OK(ioctl(slave, TIOCGWINSZ, &size));
    CHECK(size.ws_row == 30 && size.ws_col == 100);
}

CASE(slave_closes) {
    open_terminal();
    PUT(slave, "last");
    close(slave);
    SHOWS(master, "last");
    ERR(read(master, (char[1]){}, 1), EIO);
    CHECK(readiness(master) & POLLHUP);
}

CASE(master_closes) {
    open_terminal();
    close(master);
    GET(slave, "");
    ERR(write(slave, "x", 1), EIO);
    CHECK(readiness(slave) & POLLHUP);
}
