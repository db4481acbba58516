public class Box extends Exception {
    private static final long serialVersionUID = 1;
}
