/* empty: does nothing, so that a run of it costs only the run. */
int main(void)
{
}
