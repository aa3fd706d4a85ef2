@rem npm scripts begin with exec, or else the shell would keep signals from Node. cmd.exe has no exec.
@%*
