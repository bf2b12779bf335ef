// A channel whose lower wall turns into the stream by 10 degrees at the origin.
// No line of the mesh follows the jump that starts there.
angle = 10 * Pi / 180;

Point(1) = {-1, 0, 0};
Point(2) = {0, 0, 0};
Point(3) = {3, 3 * Tan(angle), 0};
Point(4) = {3, 3, 0};
Point(5) = {0, 3, 0};
Point(6) = {-1, 3, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6};
Curve Loop(2) = {2, 3, 4, -7};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Transfinite Curve{1, 5} = 3;
Transfinite Curve{2, 4} = 7;
Transfinite Curve{3, 6, 7} = 6;
Transfinite Surface{1} = {1, 2, 5, 6} Right;
Transfinite Surface{2} = {2, 3, 4, 5} Right;

Physical Curve("inlet") = {4, 5, 6};
Physical Curve("outlet") = {3};
Physical Curve("wall") = {1, 2};
Physical Surface("water") = {1, 2};
