# 200 dimensions with 50 live points, by gradients. ln Z = -253.102; each variance is 1/2.
model: {module: gaussian200.py, gradient: gradient, vectorized: true}

mode: static
nlive: 50
bound: none
sampler: hslice
output: gaussian200.h5

parameters: {
  x0: &p {prior: normal, loc: 0, scale: 1},
  x1: *p, x2: *p, x3: *p, x4: *p, x5: *p, x6: *p, x7: *p, x8: *p, x9: *p,
  x10: *p, x11: *p, x12: *p, x13: *p, x14: *p, x15: *p, x16: *p, x17: *p, x18: *p,
  x19: *p, x20: *p, x21: *p, x22: *p, x23: *p, x24: *p, x25: *p, x26: *p, x27: *p,
  x28: *p, x29: *p, x30: *p, x31: *p, x32: *p, x33: *p, x34: *p, x35: *p, x36: *p,
  x37: *p, x38: *p, x39: *p, x40: *p, x41: *p, x42: *p, x43: *p, x44: *p, x45: *p,
  x46: *p, x47: *p, x48: *p, x49: *p, x50: *p, x51: *p, x52: *p, x53: *p, x54: *p,
  x55: *p, x56: *p, x57: *p, x58: *p, x59: *p, x60: *p, x61: *p, x62: *p, x63: *p,
  x64: *p, x65: *p, x66: *p, x67: *p, x68: *p, x69: *p, x70: *p, x71: *p, x72: *p,
  x73: *p, x74: *p, x75: *p, x76: *p, x77: *p, x78: *p, x79: *p, x80: *p, x81: *p,
  x82: *p, x83: *p, x84: *p, x85: *p, x86: *p, x87: *p, x88: *p, x89: *p, x90: *p,
  x91: *p, x92: *p, x93: *p, x94: *p, x95: *p, x96: *p, x97: *p, x98: *p, x99: *p,
  x100: *p, x101: *p, x102: *p, x103: *p, x104: *p, x105: *p, x106: *p, x107: *p, x108: *p,
  x109: *p, x110: *p, x111: *p, x112: *p, x113: *p, x114: *p, x115: *p, x116: *p, x117: *p,
  x118: *p, x119: *p, x120: *p, x121: *p, x122: *p, x123: *p, x124: *p, x125: *p, x126: *p,
  x127: *p, x128: *p, x129: *p, x130: *p, x131: *p, x132: *p, x133: *p, x134: *p, x135: *p,
  x136: *p, x137: *p, x138: *p, x139: *p, x140: *p, x141: *p, x142: *p, x143: *p, x144: *p,
  x145: *p, x146: *p, x147: *p, x148: *p, x149: *p, x150: *p, x151: *p, x152: *p, x153: *p,
  x154: *p, x155: *p, x156: *p, x157: *p, x158: *p, x159: *p, x160: *p, x161: *p, x162: *p,
  x163: *p, x164: *p, x165: *p, x166: *p, x167: *p, x168: *p, x169: *p, x170: *p, x171: *p,
  x172: *p, x173: *p, x174: *p, x175: *p, x176: *p, x177: *p, x178: *p, x179: *p, x180: *p,
  x181: *p, x182: *p, x183: *p, x184: *p, x185: *p, x186: *p, x187: *p, x188: *p, x189: *p,
  x190: *p, x191: *p, x192: *p, x193: *p, x194: *p, x195: *p, x196: *p, x197: *p, x198: *p,
  x199: *p,
}
