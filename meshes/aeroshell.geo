// The meridian plane ahead of a 45 degree sphere-cone with a round shoulder, in metres.
nose = 0.2;
shoulder = 0.04;
radius = 0.4;
angle = 45 * Pi / 180;

// Where the cone meets the shoulder, and the shoulder's centre.
y = radius - shoulder * (1 - Cos(angle));
x = nose * (1 - Sin(angle)) + (y - nose * Cos(angle)) / Tan(angle);
rear = x + shoulder * Sin(angle);

Point(1) = {0, 0, 0, 0.03};
Point(2) = {nose * (1 - Sin(angle)), nose * Cos(angle), 0, 0.03};
Point(3) = {x, y, 0, 0.02};
Point(4) = {rear, radius, 0, 0.01};
Point(5) = {rear, 2 * radius, 0, 0.2};
Point(6) = {rear - 2 * radius, 0, 0, 0.2};
Point(7) = {nose, 0, 0};
Point(8) = {rear, radius - shoulder, 0};
Point(9) = {rear, 0, 0};

Circle(1) = {1, 7, 2};
Line(2) = {2, 3};
Circle(3) = {3, 8, 4};
Line(4) = {4, 5};
Circle(5) = {5, 9, 6};
Line(6) = {6, 1};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Transfinite Curve{3} = 7;

Physical Curve("wall") = {1, 2, 3};
Physical Curve("outflow") = {4};
Physical Curve("inflow") = {5};
Physical Curve("axis") = {6};
Physical Surface("flow") = {1};
