- North
- South

# expect no line: no scenario | multistate init
