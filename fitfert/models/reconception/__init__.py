"""Monthly conception rates after a boy and after a girl."""
