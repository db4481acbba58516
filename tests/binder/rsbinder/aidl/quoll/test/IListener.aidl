package quoll.test;

interface IListener {
    int ask(int number);
    oneway void stored(int bytes);
}
