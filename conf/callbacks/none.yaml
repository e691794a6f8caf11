# The last epoch becomes the diver, and an interrupted run starts anew.
{}
