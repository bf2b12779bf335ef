// A planar inlet: ramps of 7 and 14 degrees, and a level cowl whose lip is behind the first shock.
h = 0.1;
first = 1.1 * Tan(7 * Pi / 180);
second = first + 0.7 * Tan(14 * Pi / 180);
lip = 0.6;

Point(1) = {0, 0, 0, h};
Point(2) = {0.2, 0, 0, h};
Point(3) = {1.3, first, 0, h};
Point(4) = {2.0, second, 0, h};
Point(5) = {3.0, second, 0, h};
Point(6) = {3.0, lip, 0, h};
Point(7) = {1.65, lip, 0, h};
Point(8) = {2.1, lip + 0.45 * Tan(12 * Pi / 180), 0, h};
Point(9) = {2.1, 1.1, 0, h};
Point(10) = {0, 1.1, 0, h};
For n In {1:10}
  Line(n) = {n, n % 10 + 1};
EndFor
Curve Loop(1) = {1:10};
Plane Surface(1) = {1};

Physical Curve("ramp") = {1:4};
Physical Curve("outlet") = {5};
Physical Curve("cowl wall") = {6, 7};
Physical Curve("farfield") = {8, 9};
Physical Curve("inlet") = {10};
Physical Surface("flow") = {1};
