class Surround:
    def __init__(self, run):
        pass

    def prepare(self, *a):
        pass

    def improve(self, *a):
        return ()
