public class Box extends java.util.EventObject {
    private static final long serialVersionUID = 1;

    public Box() {
        super("the program's");
    }
}
